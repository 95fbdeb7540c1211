//! `postern keys`: rotates the key that signs access tokens.

use std::io::{self, Write};

use clap::{Subcommand, ValueEnum};
use postern::{
    Operator,
    api::{RotateKeys, SigningAlgorithm},
};

use crate::Outcome;

#[derive(Subcommand)]
pub enum Command {
    /// Sign with a new key; the old one stays published until its tokens expire
    Rotate {
        /// Publish the key now and sign with it only after this long, such as 15m, so that caches have it first
        #[arg(long, value_name = "DURATION")]
        after: Option<humantime::Duration>,
        /// [default: that of the key before]
        #[arg(long, ignore_case = true)]
        algorithm: Option<Algorithm>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Algorithm {
    #[value(name = "EdDSA")]
    EdDsa,
    #[value(name = "ES256")]
    Es256,
}

pub async fn run(operator: &mut Operator, Command::Rotate { after, algorithm }: Command) -> Outcome {
    let mut params = RotateKeys::new();
    params.delay_ms = after.map(|delay| delay.as_millis().try_into().unwrap_or(u64::MAX));
    params.algorithm = algorithm.map(|algorithm| match algorithm {
        Algorithm::EdDsa => SigningAlgorithm::EdDsa,
        Algorithm::Es256 => SigningAlgorithm::Es256,
    });
    let key_id = operator.call(&params).await?.key_id;
    let done = match after {
        Some(delay) => format!("the key {key_id} is published, and will sign new tokens in {delay}"),
        None => format!("new tokens are signed with the key {key_id}"),
    };
    Ok(writeln!(io::stdout(), "{done}")?)
}
