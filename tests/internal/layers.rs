//! The source keeps to the table of layers in ARCHITECTURE.md.

use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    let inside = |entries: std::fs::ReadDir| entries.flat_map(|entry| sources(&entry.unwrap().path())).collect();
    path.read_dir().map_or_else(|_| vec![path.to_owned()], inside)
}

#[test]
fn no_layer_imports_a_later_one() {
    // Read at run time, so that an edit of the page rebuilds nothing.
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/ARCHITECTURE.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| Module")).skip(2);
    let cells = rows.map_while(|row| row.split('|').nth(1));
    let layers: Vec<_> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let place =
        |layer: &str| layers.iter().position(|known| *known == layer).unwrap_or_else(|| panic!("no layer {layer}"));
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for file in sources(&root).iter().filter(|file| !file.ends_with("lib.rs") && !file.ends_with("main.rs")) {
        let top = file.strip_prefix(&root).unwrap().iter().next().unwrap();
        let (layer, text) = (top.to_str().unwrap().trim_end_matches(".rs"), std::fs::read_to_string(file).unwrap());
        let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        for path in code.split("crate::").skip(1) {
            let names = path.strip_prefix('{').map_or(path.split([':', ';']).next(), |list| list.split('}').next());
            for name in names.unwrap().split(", ") {
                assert!(place(name) <= place(layer), "{} imports {name}", file.display());
            }
        }
        for (word, owner) in [("wgpu::", "gpu"), ("clap", "cli"), ("println!", "cli"), ("io::std", "cli")] {
            assert!(layer == owner || !text.contains(word), "{} has {word}", file.display());
        }
    }
}

#[test]
fn the_files_of_the_settings_import_in_no_circle() {
    for layer in ["settings", "plan"] {
        let files = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(layer));
        let read =
            |file: &PathBuf| (file.file_stem().unwrap().display().to_string(), std::fs::read_to_string(file).unwrap());
        let mut left: Vec<_> = files.iter().map(read).collect();
        // Files that import none of the others are taken away, until none is left.
        while !left.is_empty() {
            let imports = |text: &str| left.iter().any(|(name, _)| text.contains(&format!("super::{name}::")));
            let free = left.iter().position(|(_, text)| !imports(text));
            left.remove(free.unwrap_or_else(|| panic!("a circle in {layer}")));
        }
    }
}
