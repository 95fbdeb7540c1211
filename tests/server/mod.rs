//! What an operator runs: the program, backups and upgrades.

mod backup;
mod program;
mod released;
mod settings;
mod upgrade;
