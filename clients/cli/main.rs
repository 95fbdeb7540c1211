//! `postern-cli`: the client for people and scripts.

mod account;
mod account_data;
mod addresses;
mod args;
mod call;
mod channels;
mod codes;
mod confirm;
mod connection;
mod conversations;
mod failure;
mod input;
mod key_file;
mod keys;
mod login;
mod methods;
mod output;
mod private_file;
mod prompt;
mod providers;
mod reset;
mod run;
mod sessions;
mod tokens;
mod totp;
mod trust;
mod trust_files;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Args, Command};
use failure::Failure;

fn main() -> ExitCode {
    let args = Args::parse();
    let json = args.options.json;
    match run_to_completion(args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report(json);
            ExitCode::from(failure.exit_code())
        }
    }
}

fn run_to_completion(args: Args) -> Result<(), Failure> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|error| Failure::Local(format!("cannot start: {error}")))?;
    let outcome = runtime.block_on(execute(args));
    // A read of standard input may still be blocked, and must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

async fn execute(Args { options, command }: Args) -> Result<(), Failure> {
    match command {
        Command::Signup(signup) => login::signup(&options, signup).await,
        Command::Login(login) => login::login(&options, login).await,
        Command::Confirm(confirm) => confirm::execute(&options, confirm).await,
        Command::Logout => account::logout(&options).await,
        Command::Whoami => account::whoami(&options).await,
        Command::Sessions { action } => sessions::execute(&options, action).await,
        Command::Providers { action } => providers::execute(&options, action).await,
        Command::Passwd(passwd) => account::passwd(&options, passwd).await,
        Command::Rename { username } => account::rename(&options, username).await,
        Command::Totp(action) => totp::execute(&options, action).await,
        Command::RecoveryCodes(secret_args) => totp::replace_recovery_codes(&options, secret_args).await,
        Command::Address(action) => addresses::execute(&options, action).await,
        Command::Trust { action } => trust::execute(&options, action).await,
        Command::Key(action) => keys::execute(&options, action).await,
        Command::Reset(action) => reset::execute(&options, action).await,
        Command::Activity(activity) => account_data::activity(&options, activity).await,
        Command::Export => account_data::export(&options).await,
        Command::Delete(delete) => account_data::delete(&options, delete).await,
        Command::Watch => watch::execute(&options).await,
        Command::Conversations => conversations::list(&options).await,
        Command::Read(read) => conversations::read(&options, read).await,
        Command::Follow(follow) => conversations::follow(&options, follow).await,
        Command::Send(send) => conversations::send(&options, send).await,
        Command::Save(save) => conversations::save(&options, save).await,
        Command::Search(search) => conversations::search(&options, search).await,
        Command::Publish(publish) => channels::publish(&options, publish).await,
        Command::Subscribe { channels } => channels::subscribe(&options, channels).await,
        Command::Call(call) => call::execute(&options, call).await,
        Command::Run(run) => run::execute(&options, run).await,
        Command::Completions { shell } => {
            // The script is buffered, because the generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Args::command(), "postern-cli", &mut script);
            output::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
