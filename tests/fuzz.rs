//! libFuzzer's entry to the target that `POSTERN_FUZZ_TARGET` names. `.ci/fuzz` builds and runs it.

#![no_main]
#![allow(clippy::unwrap_used)]

use std::sync::LazyLock;

use postern::fuzz::{TARGETS, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = std::env::var("POSTERN_FUZZ_TARGET").unwrap();
    TARGETS.into_iter().find(|target| target.name == name).expect("there is no such target")
});

/// libFuzzer reads its corpus after this.
fn write_seeds() {
    let corpus = std::env::args().next_back().unwrap();
    for (index, seed) in (TARGET.seeds)().into_iter().enumerate() {
        let _ = std::fs::write(format!("{corpus}/seed-{index}"), seed);
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| {
    (TARGET.run)(input);
});
