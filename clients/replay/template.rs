//! Fills in the `${name}` variables in a trace's JSON. `$${` stands for a plain `${`.

use std::collections::BTreeSet;

use serde_json::Value;

pub fn placeholder(name: &str) -> String {
    format!("${{{name}}}")
}

/// Escapes text, so that nothing in it is read as a variable.
pub fn literal(text: &str) -> String {
    text.replace("${", "$${")
}

pub fn is_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
}

pub fn variables(template: &Value) -> Result<BTreeSet<String>, String> {
    let mut names = BTreeSet::new();
    fill(template, &mut |name| {
        names.insert(name.to_owned());
        Value::Null
    })?;
    Ok(names)
}

/// Replaces each variable with its value. A string that is nothing but one variable takes that variable's JSON
/// type.
pub fn fill(template: &Value, value_of: &mut impl FnMut(&str) -> Value) -> Result<Value, String> {
    match template {
        Value::String(text) => match text.strip_prefix("${").and_then(|rest| rest.strip_suffix('}')) {
            Some(name) if is_name(name) => Ok(value_of(name)),
            _ => fill_text(text, value_of).map(Value::String),
        },
        Value::Array(items) => items.iter().map(|item| fill(item, value_of)).collect(),
        Value::Object(fields) => fields
            .iter()
            .map(|(key, field)| Ok((fill_text(key, value_of)?, fill(field, value_of)?)))
            .collect(),
        other => Ok(other.clone()),
    }
}

fn fill_text(mut rest: &str, value_of: &mut impl FnMut(&str) -> Value) -> Result<String, String> {
    let mut filled = String::new();
    while let Some((before, after)) = rest.split_once("${") {
        filled += before;
        rest = after;
        if before.ends_with('$') {
            filled.push('{');
            continue;
        }
        let Some((name, after)) = after.split_once('}').filter(|(name, _)| is_name(name)) else {
            return Err(
                "a variable is written ${name}, in letters, digits and _; write $${ for a plain ${".into()
            );
        };
        match value_of(name) {
            Value::String(text) => filled += &text,
            other => filled += &other.to_string(),
        }
        rest = after;
    }
    Ok(filled + rest)
}
