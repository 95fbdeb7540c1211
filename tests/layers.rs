//! The top-level modules of `src/` form layers, so that there is no import cycle between them.

use std::{fs, path::Path};

use regex_lite::Regex;

/// `lib.rs` lists the modules from the top layer to the bottom.
fn layers(source: &Path) -> Vec<String> {
    let lib = fs::read_to_string(source.join("lib.rs")).unwrap();
    let declaration = Regex::new(r"(?m)^(?:pub )?mod (\w+);").unwrap();
    declaration.captures_iter(&lib).map(|found| found[1].into()).collect()
}

fn code_under(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code_under(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path.with_extension("rs")).unwrap_or_default(),
    }
}

/// The first segment of every path that starts at `crate::`, outside comments.
fn imported_by(code: &str) -> Vec<String> {
    let mut code = Regex::new(r"//.*").unwrap().replace_all(code, "").into_owned();
    let inner_group = Regex::new(r"(crate::\{[^{}]*)\{[^{}]*\}").unwrap();
    let nested_group = Regex::new(r"(\{[^{};]*::\{[^{};]*::)\{[^{}]*\}").unwrap();
    while nested_group.is_match(&code) {
        code = nested_group.replace_all(&code, "$1").into();
    }
    while inner_group.is_match(&code) {
        code = inner_group.replace_all(&code, "$1").into();
    }
    let path = Regex::new(r"crate::(?:\{([^{}]*)\}|(\w+))").unwrap();
    let lists = path.captures_iter(&code).map(|found| found.get(1).or(found.get(2)).unwrap().as_str());
    let roots = lists.flat_map(|list| list.split(',')).map(|path| path.split("::").next().unwrap().trim());
    roots.filter(|root| !root.is_empty()).map(String::from).collect()
}

#[test]
fn a_module_imports_only_from_those_below_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let layers = layers(&source);
    assert!(imported_by(&code_under(&source.join("hub"))).contains(&"store".into()));
    for (index, module) in layers.iter().enumerate() {
        for imported in imported_by(&code_under(&source.join(module))) {
            assert!(
                layers[index..].contains(&imported),
                "`{module}` imports `{imported}`, which is not below it"
            );
        }
    }
}
