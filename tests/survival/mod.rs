//! The hub under crashes, crowds and abuse. `docs/reliability.md` says how to run the ignored, full-size ones.

mod descriptors;
mod floods;
mod kills;
mod restart;
mod rig;
mod soak;
