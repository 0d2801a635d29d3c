"""Refusals, warnings, signals, threads and silence."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import isobar_npt as isobar
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

SMALL = {"particles": 32, "temperature": 2, "pressure": 1, "seed": 1}
posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals, fork or a terminal")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"temperature": -1}, "`temperature` must be a positive"),
        ({"temperature": math.nan}, "`temperature`"),
        ({"temperature": []}, "`temperature`"),
        ({"temperature": np.ones((2, 2))}, "`temperature` must be a number"),
        ({"temperature": 1j}, "`temperature`"),
        ({"temperature": None}, "`temperature`"),
        ({"particles": 2.5}, "`particles` must be a whole"),
        ({"particles": True}, "`particles`"),
        ({"seed": 2**70}, "`seed`"),
        ({"temprature": 1}, 'did you mean "temperature"'),
        ({"T": 1}, 'did you mean "temperature"'),
        ({"levels": "7:9"}, "`levels` does not apply to run"),
        ({"scheme": "\ud800"}, "Unicode"),
        ({"trajectory_every": 10}, "`trajectory_every` needs `out`"),
        ({"species": {"name": "A"}}, "`species` must be a list"),
        ({"species": [{"name": "A", "size": 1}]}, '`species` has no key "size"'),
        ({"potential": np.exp}, "needs `cutoff`"),
        ({"potential": math.exp, "cutoff": 2}, "numpy.vectorize"),
        ({"potential": lambda r: 1.0, "cutoff": 2}, "one energy for each"),
        ({"potential": lambda r: r * 1j, "cutoff": 2}, "`potential` returns"),
        ({"potential": lambda r: np.sqrt(1 - r), "cutoff": 2}, "`potential`.*not finite"),
        ({"potential": lambda r: r**-12 - (r < 1.5), "cutoff": 2}, "`potential`.*1\\.[45]"),
        ({"potential": lambda r: r**-12 - 0.1 * (r < 1.3), "cutoff": 2}, "`potential`.*1\\.[23]"),
        ({"potential": lambda r: np.where(r < 1, 1e3, -1.0 * (r < 1.3)), "cutoff": 2}, "`potential`"),
        ({"start": bulk("Ar", a=5.3, cubic=True)}, "first argument"),
        ({"potential": lambda r: np.where(r < 1, np.inf, 0), "cutoff": 2}, "`potential`"),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(isobar.InputError, match=words) as caught:
        isobar.run(**SMALL | settings, max_time=5)
    assert isinstance(caught.value, ValueError) and " --" not in str(caught.value)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (108, "particles=108"),
        (np.zeros((4, 2)), "N rows"),
        (np.eye(3), "needs `box`"),
        (bulk("Ar", a=5.3), "triclinic"),
        (Atoms("Ar2", positions=np.eye(3)[:2]), "no cell"),
        (Atoms("Ar2", positions=np.eye(3)[:2], cell=[5, 5, 5]), "periodic"),
        (Atoms("Ar2", positions=np.eye(3)[:2], cell=[5, 5, 5], pbc=True, charges=[1, -1]), "charges"),
        (Atoms("Ar2", cell=[5, 5, 5], pbc=True), "coincident"),
        ("absent.xyz", "absent.xyz"),
    ],
)
def test_a_bad_start_is_refused(start, words):
    with pytest.raises(isobar.InputError, match=words):
        isobar.run(start, temperature=1, pressure=1)


def test_resume_takes_no_new_state():
    with pytest.raises(isobar.InputError, match="`temperature` does not apply to resume"):
        isobar.resume(".", temperature=3)


def test_a_run_that_diverges_raises():
    with pytest.raises((isobar.RunError, isobar.InputError), match="`dt`"):
        isobar.run(**SMALL, dt=0.5, steps=100)


def test_a_doubt_is_a_warning_at_the_caller_s_line_that_names_arguments():
    with pytest.warns(isobar.IsobarWarning) as caught:
        result = isobar.run(**SMALL, steps=16, replicas=2)
    few = next(warning for warning in caught if warning.message.code == "few-samples")
    assert few.filename == __file__ and "`steps`" in str(few.message)
    assert [warning.code for warning in result.warnings] == [warning.message.code for warning in caught]


def test_the_docstrings_list_the_settings():
    assert "target_error:" in isobar.run.__doc__ and "levels:" in isobar.converge.__doc__
    assert "levels:" not in isobar.run.__doc__


@posix
def test_another_thread_can_interrupt_and_the_run_resumes():
    # A shell's background job inherits a SIGINT that is ignored, and this run would then never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sent = []

    def interrupt():
        while not Path("long/checkpoint.bin").exists():
            time.sleep(0.01)
        time.sleep(1)
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        isobar.run(**SMALL, steps=10**12, out="long")
    assert time.monotonic() - sent[0] < 2
    with pytest.warns(isobar.IsobarWarning, match="time-limit"):
        assert isobar.resume("long", max_time=1).states[0].steps > 0


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", f"import isobar_npt as isobar\n{code}"], timeout=120, check=True, **options
    )


def test_nothing_is_printed_on_a_headless_node():
    code = f"import contextlib\nwith contextlib.suppress(isobar.InputError): isobar.run(**{SMALL}, device='absent')"
    bare = {name: value for name, value in os.environ.items() if name not in ["XDG_RUNTIME_DIR", "NODEVICE_SELECT"]}
    done = python(f"{code}\nisobar.run(**{SMALL})", env=bare, capture_output=True)
    assert done.stdout == done.stderr == b""


def test_ase_and_pandas_are_optional():
    hide = "import sys\nassert not {'ase', 'pandas'} & sys.modules.keys()\nsys.modules.update(ase=None, pandas=None)"
    code = f"{hide}\nprint(isobar.run(**{SMALL}).states[0].final[0].positions.shape)"
    assert python(code, capture_output=True).stdout.strip() == b"(32, 3)"


@posix
def test_a_forked_process_runs_too():
    run = f"isobar.run(**{SMALL}).states[0].density"
    code = f"import os\nfirst = {run}\nif os.fork() == 0: os._exit({run} != first)\nassert os.wait()[1] == 0"
    python(code)


@posix
@pytest.mark.parametrize("quiet", [False, True])
def test_progress_shows_on_a_terminal(quiet):
    reader, writer = os.openpty()
    os.write(writer, b".")
    python(f"isobar.run(**{SMALL}, steps=10**9, max_time=1, quiet={quiet})", stderr=writer)
    assert (b"sampling      [" in os.read(reader, 1 << 16)) != quiet


def test_the_command_keeps_its_exit_status(program):
    done = subprocess.run([program, "run", "-n", "0"], capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "--particles" in done.stderr


@pytest.fixture
def gpu(command):
    """Settings for a short job on a GPU, or a software driver for one."""
    if len(command("devices")["devices"]) < 2:
        assert "ISOBAR_REQUIRE_ALL" not in os.environ, "there is no Vulkan driver"
        pytest.skip("it needs a GPU or a software Vulkan driver")
    return SMALL | {"particles": 10, "backend": "gpu", "steps": 2048, "quiet": True}


def test_eight_threads_run_eight_jobs_on_a_gpu(gpu):
    code = f"""
from concurrent.futures import ThreadPoolExecutor
job = lambda k: isobar.run(**{gpu} | {{"seed": k % 4}}).states[0].density
found = list(ThreadPoolExecutor(8).map(job, range(8)))
assert found[:4] == found[4:] and len(set(found)) == 4 and found[1] == job(1)"""
    python(code)


def test_the_program_may_end_during_a_compile(gpu):
    code = f"""
import threading, time
threading.Thread(target=lambda: isobar.run(**{gpu} | {{"particles": 500, "cutoff": 2.5}}), daemon=True).start()
time.sleep(0.5)"""
    assert python(code, env=os.environ | {"MESA_SHADER_CACHE_DISABLE": "true"}, capture_output=True).stderr == b""


@posix
def test_a_fork_has_the_gpu_after_a_job_and_is_told_why_not_during_one(gpu):
    code = f"""
import os, threading, time
run = lambda **more: isobar.run(**{gpu} | more).states[0].density
first = run()
if os.fork() == 0:
    os._exit(run() != first)
assert os.wait()[1] == 0
threading.Thread(target=lambda: run(steps=10**9, out="long"), daemon=True).start()
while not os.path.exists("long/checkpoint.bin"):
    time.sleep(0.01)
if os.fork() == 0:
    try:
        run()
    except isobar.RunError as error:
        os._exit("spawn" not in str(error))
    os._exit(1)
assert os.wait()[1] == 0"""
    python(code)


def test_check_takes_only_a_device():
    with pytest.raises(isobar.InputError, match="isobar devices"):
        isobar.check(device="absent")
    with pytest.raises(isobar.InputError, match="`temperature` does not apply to check"):
        isobar.check(temperature=1)
