//! What an operator runs: the program, backups and upgrades.

mod backup;
mod conversation_commands;
mod program;
mod released;
mod settings;
mod upgrade;
