//! Seeded property tests, each case on a hub of its own.
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` widen the search.

mod accounts;
mod conversations;
mod frames;
mod search;
mod throttle;

use proptest::{
    strategy::Strategy,
    test_runner::{Config, RngSeed, TestRunner},
};

/// Runs `property`, which panics to fail, and reports the smallest failing input found.
fn check<S: Strategy>(cases: u32, inputs: S, property: impl AsyncFn(S::Value)) {
    let mut config = Config { failure_persistence: None, max_shrink_time: 30_000, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(7030);
    }
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(property(input));
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
}
