"""Python against the command line, and against exact values."""

import pickle
import shutil

import isobar_npt as isobar
import numpy as np
import pandas
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.lj import LennardJones

SMALL = {"particles": 32, "temperature": 2, "pressure": 1, "seed": 1}


def test_a_grid_has_the_command_s_digits(command):
    theirs = command("run -n 32 -T 2,3 -P 1,5 --seed 1 --rdf --record-every 500 --out cli")
    result = isobar.run(**SMALL | {"temperature": np.arange(2, 4), "pressure": (1, 5.0)}, rdf=True, record_every=500)
    assert result.to_dict()["states"] == theirs["states"]
    assert result.states[3].density._asdict() == theirs["states"][3]["observables"]["density"]

    def read(name):
        return pandas.read_csv(f"cli/{name}.csv")

    pandas.testing.assert_frame_equal(result.to_pandas(), read("summary"), rtol=1e-12, atol=0)
    state = pickle.loads(pickle.dumps(result)).states[2]
    arrays = {"volume-histogram": state.volume_histogram, "series": state.series, "samples": state.samples}
    for name, columns in (arrays | {"rdf": state.rdf["A", "A"]}).items():
        rows = read(name).query("state == 2")
        assert len(rows) > 2 and len(vars(columns)) >= 4
        for column, values in vars(columns).items():
            if column == "phase":
                assert list(values) == list(rows[column])
            else:
                np.testing.assert_allclose(values, rows[column], rtol=1e-12, err_msg=column)


def test_the_other_jobs_have_the_command_s_digits(command):
    gas = {"potential": "free", "particles": 50, "temperature": 1, "pressure": 1, "volume": 20, "seed": 1}
    study = isobar.converge(**gas, scheme="euler", lambda_=0.25, levels="6:8", samples=2e4)
    flags = "--potential free -n 50 -T 1 -P 1 --volume 20 --seed 1 --scheme euler --lambda 0.25"
    assert study.to_dict()["observables"] == command(f"converge {flags} --levels 6:8 --samples 2e4")["observables"]
    boiling = isobar.coexist(particles=64, temperature=0.9, target_error=0.03, seed=1)
    assert boiling.to_dict()["saturation"] == command("coexist -n 64 -T 0.9 --target-error 0.03 --seed 1")["saturation"]
    assert boiling.to_pandas()["pressure"][0] == boiling.saturation[0].pressure.mean


def test_a_run_file_and_lists_of_dictionaries_are_one_mixture(command, repository):
    shutil.copy(repository / "examples/kob-andersen.toml", "mixture.toml")
    effort = {"seed": 1, "pressure": 12, "target_error": 0.01}
    theirs = command("run mixture.toml --seed 1 -P 12 --target-error 0.01")
    assert isobar.run("mixture.toml", **effort).to_dict()["states"] == theirs["states"]
    model = {key: theirs["settings"][key] for key in ["species", "pair", "cutoff", "truncation", "temperature"]}
    assert isobar.run(**model, **effort).to_dict()["states"] == theirs["states"]


def test_the_free_gas_has_its_exact_volume():
    volume = isobar.run(**SMALL, potential="free").states[0].volume
    assert abs(volume.mean - 33 * 2) < 4 * volume.error < 0.8


def test_forces_are_those_of_ase():
    atoms = bulk("Ar", a=5.3, cubic=True).repeat((3, 3, 4))
    atoms.rattle(0.2, seed=1)
    atoms.calc = LennardJones(sigma=3.4, epsilon=0.8, rc=7.5)
    model = {"sigma": 3.4, "epsilon": 0.8, "cutoff": 7.5, "truncation": "shift"}
    function = {"potential": lambda r: 3.2 * ((3.4 / r) ** 12 - (3.4 / r) ** 6), "cutoff": 7.5}
    found = [
        isobar.inspect(atoms, **model),
        isobar.inspect(atoms.positions, box=atoms.cell.lengths(), **model),
        isobar.inspect(atoms, units="physical", mass=40, **function),
    ]
    for one in found:
        assert one.potential_energy == pytest.approx(atoms.get_potential_energy(), rel=1e-6)
        np.testing.assert_allclose(one.forces, atoms.get_forces(), atol=1e-4)


@pytest.mark.parametrize(
    ("function", "formula", "cutoff", "temperature", "pressure"),
    [
        (lambda r: np.exp(-(r**2)), "exp(-r^2)", 3.5, 0.01, 0.02),
        (lambda r: 50 * np.exp(-2 * r) / r, "50*exp(-2*r)/r", 3, 1, 1),
        (lambda r: 4 * (r**-12 - r**-6), "4*(r^-12-r^-6)", 2.5, 2, 5),
        (lambda r: np.where(r < 1, np.abs(1 - r) ** 2.5, 0), "step(1-r)*abs(1-r)^2.5", 1.3, 0.02, 0.2),
    ],
)
def test_a_function_is_called_once_and_samples_as_its_formula(function, formula, cutoff, temperature, pressure):
    calls, state = [], SMALL | {"cutoff": cutoff, "temperature": temperature, "pressure": pressure}
    ours = isobar.run(potential=lambda r: calls.append(r) or function(r), **state)
    theirs = isobar.run(formula=formula, **state | {"seed": 2}).states[0]
    assert len(calls) == 1 and not ours.warnings
    for name, most in [("density", 0.003), ("potential_energy", 0.03)]:
        a, b = ours.states[0][name], theirs[name]
        assert abs(a.mean - b.mean) < 4 * np.hypot(a.error, b.error) < 4 * most * abs(b.mean)


def test_each_pair_may_have_its_own_function():
    atoms = Atoms("ArKrKr", positions=[[0, 0, 0], [1, 0, 0], [1, 2, 0]], cell=[9, 9, 9], pbc=True)
    pair = [{"species": ["Ar", "Kr"], "potential": lambda r: 5 * np.exp(-(r**2))}]
    found = isobar.inspect(atoms, potential=lambda r: np.exp(-(r**2)), pair=pair, cutoff=4, truncation="cut")
    assert found.potential_energy == pytest.approx(5 * np.exp(-1) + 5 * np.exp(-5) + np.exp(-4), rel=1e-7)


def test_a_final_state_starts_another_run_with_its_species():
    model = {"species": [{"name": "big", "count": 20}, {"name": "B", "count": 12, "sigma": 0.8}]}
    state = isobar.run(**SMALL, **model, trajectory_replicas=[1, 3], out="first").states[0]
    atoms = state.to_atoms(3)
    assert atoms.get_chemical_formula() == "B12X20" and sorted(state.final) == [1, 3]
    energy = isobar.inspect("first/final.xyz").potential_energy
    for start in [atoms, state.final[3]]:
        assert isobar.inspect(start, **model).potential_energy == pytest.approx(energy, rel=1e-6)
    again = isobar.run(atoms, **SMALL | {"seed": 2}, **model).states[0].density
    assert abs(again.mean - state.density.mean) < 4 * np.hypot(again.error, state.density.error)


@pytest.mark.filterwarnings("ignore::isobar_npt.IsobarWarning")
def test_what_each_format_stored_resumes(repository):
    stored = list((repository / "tests/formats").glob("*/*"))
    assert len(stored) >= 5
    for directory in stored:
        result = isobar.resume(shutil.copytree(directory, f"{directory.parent.name}-{directory.name}"))
        assert len(result.to_pandas()) == len(pandas.read_csv(f"{directory.parent.name}-{directory.name}/summary.csv"))


def test_a_notebook_gets_a_table_and_plots_and_names_stay_text():
    species = [{"name": "<script>", "count": 16}, {"name": "B", "count": 16}]
    page = isobar.run(**SMALL, species=species, chemical_potential=True)._repr_html_()
    assert "<table>" in page and "data:image/svg+xml" in page
    assert "&lt;script&gt;" in page and "<script>" not in page and "<style" not in page


def test_each_value_of_a_list_keeps_its_own_unit():
    result = isobar.run(substance="argon", particles=2, temperature=[300, "20C"], pressure=[1, "2MPa"], seed=1)
    assert [(state.temperature, state.pressure) for state in result.states[::3]] == [(300, 1), (293.15, 20)]
    assert result.states[0].phase == "gas"
    assert list(result.to_pandas()["phase"]) == ["gas"] * 4


def test_rotated_atoms_keep_their_energy_and_their_forces_turn():
    atoms = bulk("Ar", "fcc", a=5.3, cubic=True).repeat((2, 3, 2))
    atoms.rattle(0.1, seed=1)
    straight = isobar.inspect(atoms, substance="argon", cutoff=8.5)
    edges = atoms.cell.array.copy()
    atoms.rotate(40, (1, 2, 3), rotate_cell=True)
    turned = isobar.inspect(atoms, substance="argon", cutoff=8.5)
    assert turned.potential_energy == pytest.approx(straight.potential_energy, rel=1e-10)
    assert turned.forces == pytest.approx(straight.forces @ np.linalg.solve(edges, atoms.cell.array), abs=1e-8)


def test_atoms_of_another_substance_are_warned_of():
    with pytest.warns(isobar.IsobarWarning, match="is simulated as Ar"):
        isobar.inspect(bulk("Xe", "fcc", a=6.2, cubic=True).repeat(2), substance="argon")


def test_copper_needs_only_its_atoms_and_its_file(copper):
    state = isobar.run(bulk("Cu", cubic=True).repeat(4), eam=copper, temperature=300, pressure=0, seed=1).states[0]
    # LAMMPS gives 11.9766(5) Å³ per atom.
    assert state.volume.mean / 256 == pytest.approx(11.9766, abs=0.003)
    assert state.phase == "fcc"
    assert set(state.to_atoms().symbols) == {"Cu"}


def test_estimates_work_as_numbers_and_as_arrays():
    result = isobar.run(**SMALL | {"temperature": range(2, 5), "pressure": "1:3:1"}, paired=True, steps=2000)
    density = result.states[1].density
    mean, error = density
    assert float(density) == mean
    assert f"{density:.3f}" == f"{mean:.3f} ± {error:.3f}"
    assert (list(result.temperature), list(result.pressure)) == ([2, 3, 4], [1, 2, 3])
    assert (result.density.mean[1], result.speed_of_sound.error.shape) == (mean, (3,))
    assert np.isnan(result.lattice_constant.mean).all()
    with pytest.raises(isobar.InputError, match="`colour` is an unknown argument"):
        isobar.run(**SMALL, colour=lambda: 0)


def test_lists_of_schemes_and_levels_and_the_searches(tmp_path):
    gas = {"potential": "free", "particles": 8, "temperature": 1, "pressure": 1, "samples": 100, "seed": 1}
    with pytest.warns(isobar.IsobarWarning):
        study = isobar.converge(**gas, scheme=["euler", "langevin2"], levels=range(4, 7), test_function="V*P")
    assert [len(one.observables["V*P"].levels) for one in study.schemes] == [3, 3]
    found = isobar.melt(potential="wca", pressure=10, particles=108, start="fcc", target_error=0.03, out=tmp_path / "a")
    assert found.melting[0].temperature.mean == pytest.approx(0.8, rel=0.08)
    assert isinstance(isobar.resume(tmp_path / "a"), isobar.MeltingResult)
    with pytest.raises(isobar.InputError, match="does not apply to diagram"):
        isobar.diagram(temperature=1)
