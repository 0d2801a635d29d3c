//! The source keeps to the table of layers in ARCHITECTURE.md, and the files of a layer import in no circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A module's path within its crate.
type Module = Vec<String>;

/// Each module of the crate whose sources are in `directory`, with its code less comments and tests.
fn modules(directory: &str) -> BTreeMap<Module, String> {
    let (mut found, mut left) = (BTreeMap::new(), vec![(Path::new(ROOT).join(directory), Module::new())]);
    while let Some((path, parent)) = left.pop() {
        for path in path.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().display().to_string();
            let own = if ["mod", "lib"].contains(&&*name) { None } else { Some(name.clone()) };
            let module: Module = parent.iter().cloned().chain(own).collect();
            if path.is_dir() {
                left.push((path, module));
            } else if name != "tests" && name != "main" {
                let text = std::fs::read_to_string(path).unwrap();
                let code = text.split("mod tests {").next().unwrap().lines().map(str::trim);
                found.insert(module, code.filter(|line| !line.starts_with("//")).collect::<Vec<_>>().join(" "));
            }
        }
    }
    found
}

/// The paths that a module's code names, with each list in braces spread out. A path is relative unless it begins with `crate`.
fn paths(code: &str) -> Vec<String> {
    let (mut paths, mut prefixes, mut path) = (Vec::new(), Vec::<String>::new(), String::new());
    for c in code.chars() {
        if c.is_alphanumeric() || c == '_' || c == ':' {
            path.push(c);
        } else if c == '{' && path.ends_with("::") {
            prefixes.push(std::mem::take(&mut path));
        } else {
            let whole = prefixes.concat() + &path;
            paths.extend((!path.is_empty() && whole.contains("::")).then_some(whole));
            path.clear();
            prefixes.pop_if(|_| c == '}');
        }
    }
    paths
}

/// For each module, the others that it names.
fn imports(modules: &BTreeMap<Module, String>) -> BTreeMap<Module, BTreeSet<Module>> {
    let resolve = |from: &Module, path: &str| {
        let (mut module, mut has_moved) = (from.clone(), false);
        for name in path.split("::") {
            let child = [module.clone(), vec![name.to_owned()]].concat();
            match name {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                _ if modules.contains_key(&child) => module = child,
                // What the crate's root takes from another crate, such as `cpu`, counts as a module.
                _ if has_moved && module.is_empty() && name.starts_with(char::is_lowercase) => return Some(child),
                _ => break,
            }
            has_moved = true;
        }
        (has_moved && module != *from).then_some(module)
    };
    let named = |(module, code): (&Module, &String)| {
        (module.clone(), paths(code).iter().filter_map(|path| resolve(module, path)).collect())
    };
    modules.iter().map(named).collect()
}

#[test]
fn no_layer_imports_a_later_one() {
    // Read at run time, so that an edit of the page rebuilds nothing.
    let page = std::fs::read_to_string(Path::new(ROOT).join("ARCHITECTURE.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| Module")).skip(2);
    let cells = rows.map_while(|row| row.split('|').nth(1));
    let layers: Vec<_> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let place =
        |layer: &str| layers.iter().position(|known| *known == layer).unwrap_or_else(|| panic!("no layer {layer}"));
    let modules = modules("src");
    for (module, imported) in imports(&modules) {
        let Some(layer) = module.first() else { continue };
        for other in imported.iter().filter_map(|other| other.first()) {
            assert!(place(other) <= place(layer), "{module:?} imports {other}");
            let is_back_end = other == "cpu" || other == "gpu";
            let samples = ["sampler", "network", "integration", "run", "coexistence", "melting", "diagram"]
                .contains(&layer.as_str());
            assert!(!(samples && is_back_end), "{module:?} must see {other} only through the engine and `Batch`");
        }
        for (word, owner) in [("wgpu::", "gpu"), ("clap", "cli"), ("println!", "cli"), ("io::std", "cli")] {
            assert!(layer == owner || !modules[&module].contains(word), "{module:?} has {word}");
        }
    }
}

/// The files below `layer` that lie on a circle of imports, or lead into one.
fn tangled(directory: &str, layer: &[&str]) -> Vec<Module> {
    let mut left = imports(&modules(directory));
    left.retain(|module, _| module.iter().take(layer.len()).eq(layer));
    // The files of `simd/` are two types and their methods, by instruction set, and count as one.
    left.retain(|module, _| !matches!(&module[..], [parent, _] if parent == "simd"));
    assert!(left.values().flatten().count() > left.len(), "too few imports were found in {directory} {layer:?}");
    // Files that import none of the others are taken away, until none is left.
    while let Some(free) = left.keys().find(|module| left[*module].iter().all(|other| !left.contains_key(other))) {
        left.remove(&free.clone());
    }
    left.into_keys().collect()
}

#[test]
fn the_files_of_these_layers_import_in_no_circle() {
    let layers = ["plan", "findings", "results", "sampler"].map(|layer| tangled("src", &[layer]));
    assert_eq!([layers.concat(), tangled("crates/cpu/src", &[])].concat(), Vec::<Module>::new());
}
