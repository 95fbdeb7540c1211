//! The built-in methods, and those forwarded to a backend.

mod account;
mod admin;
mod app_json;
mod auth;
mod backend;
mod bots;
mod channel;
mod conversation;
mod files;
mod foresight;
mod people;
mod presence;
