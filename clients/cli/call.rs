//! `call`: any method, with its parameters typed by its declaration.

use clap::CommandFactory;
use serde_json::{Map, Value};

use crate::args::{self, Args, Options};
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::methods::{self, Parameter};
use crate::output;
use crate::prompt::SecretReader;

pub async fn execute(options: &Options, args: args::Call) -> Result<(), Failure> {
    let name = match (&args.method, args.help) {
        (None, false) => return methods::list(options),
        (None, true) => return print_help(),
        (Some(name), true) => return methods::describe(options, name),
        (Some(name), false) => name,
    };
    let method = methods::find(name);
    let declared = method.as_ref().map(methods::parameters);
    let (mut params, to_ask) = parse(&args.params, declared.as_deref()).map_err(Failure::Input)?;

    let token_use = match &method {
        Some(method) if method.spec.is_login() => SavedToken::Replaced,
        Some(method) if !method.spec.is_open() => SavedToken::Required,
        _ => SavedToken::IfAny,
    };
    let mut connection = Connection::open(options, token_use).await?;
    let mut secrets = SecretReader::new(args.password_stdin);
    for key in to_ask {
        let secret = secrets.ask(&key).await?;
        params.insert(key, secret.expose().into());
    }
    let data = connection.call_json(name, params.into()).await?;
    connection.close().await?;
    output::document(options, &data)
}

fn print_help() -> Result<(), Failure> {
    let mut command = Args::command();
    command.build();
    let help = command.find_subcommand_mut("call").map(|call| call.render_help());
    output::print(help.unwrap_or_default().to_string().trim_end())
}

/// Returns the parameters that were given, and the names of the secrets to ask for.
/// `declared` is `None` for a method that is not built in.
fn parse(
    arguments: &[String],
    declared: Option<&[Parameter]>,
) -> Result<(Map<String, Value>, Vec<String>), String> {
    let known = declared.unwrap_or_default();
    let mut params = Map::new();
    let mut to_ask: Vec<String> = known
        .iter()
        .filter(|parameter| parameter.required && parameter.is_secret())
        .map(|parameter| parameter.name.to_owned())
        .collect();

    for (argument, number) in arguments.iter().zip(1..) {
        // The error gives the argument's position and not its text, which may be a misplaced password.
        let (key, text) = argument
            .split_once('=')
            .filter(|(key, _)| !matches!(*key, "" | ":"))
            .ok_or_else(|| format!("parameter {number} is not key=value or key:=JSON"))?;
        let (key, is_json) = match key.strip_suffix(':') {
            Some(key) => (key, true),
            None => (key, false),
        };
        let parameter = known.iter().find(|parameter| parameter.name == key);
        if declared.is_some() && parameter.is_none() && !is_json {
            // The hub ignores unknown fields, so a typo would pass unnoticed.
            return Err(unknown_parameter(key, known));
        }
        let secret = match parameter {
            Some(parameter) => parameter.is_secret(),
            None => key.to_lowercase().ends_with("password"),
        };
        if text == "-" && !is_json && (secret || parameter.is_none()) {
            if !to_ask.iter().any(|other| other == key) {
                to_ask.push(key.to_owned());
            }
        } else if secret && !parameter.is_some_and(Parameter::is_single_use) {
            return Err(format!(
                "{key} is secret, and other users can see arguments; write {key}=- to be asked for it"
            ));
        } else {
            let value = if is_json {
                serde_json::from_str(text).map_err(|why| format!("{key} is not JSON: {why}"))?
            } else {
                parse_typed(key, text, parameter.and_then(Parameter::kind))?
            };
            if params.insert(key.to_owned(), value).is_some() {
                return Err(format!("{key} is given twice"));
            }
        }
    }
    to_ask.retain(|key| !params.contains_key(key));
    Ok((params, to_ask))
}

/// Converts an argument's text to the JSON Schema type `kind`.
fn parse_typed(key: &str, text: &str, kind: Option<&str>) -> Result<Value, String> {
    let (fits, expected): (fn(&Value) -> bool, _) = match kind {
        Some("integer") => (|value| value.is_i64() || value.is_u64(), "a whole number"),
        Some("number") => (Value::is_number, "a number"),
        Some("boolean") => (Value::is_boolean, "true or false"),
        Some("array") => (Value::is_array, "a JSON array"),
        Some("object") => (Value::is_object, "a JSON object"),
        _ => return Ok(text.into()),
    };
    let value = serde_json::from_str(text).ok().filter(fits);
    value.ok_or_else(|| format!("{key} must be {expected}"))
}

fn unknown_parameter(key: &str, known: &[Parameter]) -> String {
    let names: Vec<_> = known.iter().map(|parameter| parameter.name).collect();
    let takes = if names.is_empty() { "none".into() } else { names.join(", ") };
    format!("unknown parameter {key}; this method takes {takes}")
}
