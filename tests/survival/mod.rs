//! The hub under crashes, crowds and abuse. `docs/reliability.md` says how to run the ignored, full-size ones.

mod descriptors;
#[cfg(target_os = "linux")]
mod disk;
mod floods;
#[cfg(target_os = "linux")]
mod full_disk;
mod kills;
mod mirror;
pub mod owner;
#[cfg(target_os = "linux")]
mod power_cuts;
mod restart;
mod rig;
mod soak;
mod uploader;
pub mod writer;
