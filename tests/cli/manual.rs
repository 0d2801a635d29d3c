//! The commands of the README and the tutorial, and the examples.

use super::{Workspace, real, repository, streams};

fn with_examples() -> Workspace {
    let workspace = Workspace::new();
    std::fs::create_dir(workspace.path("examples")).unwrap();
    for file in std::fs::read_dir(repository().join("examples")).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), workspace.path("examples").join(file.file_name())).unwrap();
    }
    workspace
}

/// Runs every `isobar` command in a page's `sh` blocks, in order, in one directory.
#[cfg(unix)]
fn follow(page: &str) {
    let (workspace, text) =
        (with_examples(), std::fs::read_to_string(repository().join(page)).unwrap().replace("\\\n", ""));
    let blocks = text.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    let commands: Vec<_> = blocks
        .flat_map(str::lines)
        .map(|line| line.replace("cargo run --release --", "isobar"))
        .filter(|line| line.starts_with("isobar "))
        .collect();
    assert!(commands.len() >= 3, "{page}");
    for command in commands {
        assert!(!streams(workspace.shell(&command), 0, &command).0.is_empty(), "{command}");
    }
}

#[test]
#[cfg(unix)]
fn the_readme_s_commands_run() {
    follow("README.md");
}

#[test]
#[cfg(unix)]
fn the_tutorial_s_commands_run() {
    follow("docs/tutorial.md");
}

#[test]
fn each_example_run_file_runs() {
    let workspace = with_examples();
    let examples = [
        ("isotherm", "density", 0.48),
        ("argon-krypton", "mass_density", 1.86),
        ("argon", "mass_density", 1.31),
        ("kob-andersen", "density", 1.046),
        ("tabulated", "density", 0.78),
    ];
    for (name, observable, about) in examples {
        let state = if name == "argon-krypton" { "-P 20 --composition 0.5" } else { "" };
        let result = workspace
            .json(&format!("run examples/{name}.toml {state} --seed 1 --replicas 16 --equilibrate 500 --steps 300"));
        super::common::assert_close(
            real(&result["states"][0]["observables"][observable]["mean"]) / about,
            1.0,
            0.05,
            name,
        );
    }
    assert_eq!(
        std::fs::read_dir(workspace.path("examples"))
            .unwrap()
            .flatten()
            .filter(|file| file.path().extension().unwrap() == "toml")
            .count(),
        examples.len()
    );
}

#[test]
fn the_reference_page_names_every_flag() {
    let (workspace, page) =
        (Workspace::new(), std::fs::read_to_string(repository().join("docs/command-line.md")).unwrap());
    for command in ["run", "coexist", "melt", "diagram", "converge", "inspect", "reproduce"] {
        let help = workspace.expect(&format!("{command} --help"), 0).0;
        for flag in help
            .split(|c: char| !(c.is_ascii_lowercase() || c == '-'))
            .filter(|word| word.starts_with("--") && *word != "--help")
        {
            assert!(page.contains(&format!("`{flag}")), "{flag}");
        }
    }
}
