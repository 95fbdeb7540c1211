//! Asking for secrets: by hidden prompt or from standard input, never from an argument.

use std::io::{self, IsTerminal, Write};

use postern::Secret;

use crate::failure::Failure;
use crate::input::Lines;

pub struct SecretReader {
    /// Standard input, when secrets come from there.
    piped: Option<Lines>,
}

impl SecretReader {
    pub fn new(from_stdin: bool) -> Self {
        // A terminal would show what is typed, so it gets the hidden prompt either way.
        let piped = from_stdin && !io::stdin().is_terminal();
        Self { piped: piped.then(|| Lines::new(io::stdin())) }
    }

    pub fn is_piped(&self) -> bool {
        self.piped.is_some()
    }

    /// Reads one secret. `what` names it in lower case, such as "current password".
    pub async fn ask(&mut self, what: &str) -> Result<Secret, Failure> {
        let Some(lines) = self.piped.take() else {
            return ask_hidden(what).await;
        };
        let (lines, line) = lines.read().await.map_err(|error| read_error(what, &error))?;
        self.piped = Some(lines);
        let problem = match line {
            Some(Ok(secret)) if !secret.is_empty() => return Ok(secret.into()),
            Some(Ok(_)) => "its line is empty",
            Some(Err(problem)) => problem,
            None => "there is no line for it",
        };
        Err(Failure::Input(format!("cannot read the {what} from standard input: {problem}")))
    }

    /// Reads a new secret. At a terminal it is typed twice, to catch a typo.
    pub async fn ask_new(&mut self, what: &str) -> Result<Secret, Failure> {
        let secret = self.ask(what).await?;
        if self.piped.is_none() {
            let again = ask_hidden(&format!("{what} again")).await?;
            if again != secret {
                return Err(Failure::Input("the two entries differ".into()));
            }
        }
        Ok(secret)
    }
}

async fn ask_hidden(what: &str) -> Result<Secret, Failure> {
    if !io::stdin().is_terminal() {
        return Err(Failure::Input(format!(
            "there is no terminal to ask for the {what}; pipe it in with --password-stdin"
        )));
    }
    let label = label(what);
    let secret = run_prompt(what, || rpassword::prompt_password(label)).await?;
    Ok(secret.into())
}

/// Asks for something that is no secret.
pub async fn visible(what: &str) -> Result<String, Failure> {
    if !io::stdin().is_terminal() {
        return Err(Failure::Input(format!("give the {what} as an argument")));
    }
    let label = label(what);
    run_prompt(what, move || {
        write!(io::stderr(), "{label}")?;
        let mut answer = String::new();
        io::stdin().read_line(&mut answer)?;
        Ok(answer.trim().to_owned())
    })
    .await
}

/// Runs a prompt on a blocking thread, so that the socket stays alive while the user types.
async fn run_prompt(
    what: &str,
    ask: impl FnOnce() -> io::Result<String> + Send + 'static,
) -> Result<String, Failure> {
    let asked = tokio::task::spawn_blocking(ask).await;
    match asked.unwrap_or_else(|error| Err(error.into())) {
        Ok(answer) if answer.is_empty() => Err(Failure::Input(format!("no {what} was given"))),
        Ok(answer) => Ok(answer),
        Err(error) => Err(read_error(what, &error)),
    }
}

fn label(what: &str) -> String {
    let mut letters = what.chars();
    let first = letters.next().unwrap_or_default().to_uppercase();
    format!("{first}{}: ", letters.as_str())
}

fn read_error(what: &str, error: &io::Error) -> Failure {
    Failure::Local(format!("cannot read the {what}: {error}"))
}
