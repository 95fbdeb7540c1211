//! A rule holds on every path: for each method, and each way of reaching it.

mod guards;
mod names;
mod replays;
mod standing;
