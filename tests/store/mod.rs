//! Stored data: what is damaged, what a newer release wrote, and sled's own files.

mod damaged;
mod sled_files;
mod sweeps;
mod unknown_fields;
