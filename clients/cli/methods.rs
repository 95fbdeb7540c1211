//! Lists and describes the built-in methods and their parameters, for `call`.

use postern::api::{MethodInfo, catalog};
use serde_json::{Value, json};

use crate::args::Options;
use crate::failure::Failure;
use crate::output;

pub struct Parameter<'a> {
    pub name: &'a str,
    pub required: bool,
    schema: &'a Value,
}

impl Parameter<'_> {
    pub fn is_secret(&self) -> bool {
        self.schema["format"] == "password"
    }

    /// Whether the call uses the value up, as it does a ticket or code. Such a secret may be given as an
    /// argument.
    pub fn is_single_use(&self) -> bool {
        matches!(self.name, "ticket" | "code")
    }

    /// The JSON Schema type, apart from the null that an optional parameter allows.
    pub fn kind(&self) -> Option<&str> {
        match &self.schema["type"] {
            Value::Array(kinds) => kinds.iter().find(|kind| *kind != "null")?.as_str(),
            kind => kind.as_str(),
        }
    }
}

pub fn find(name: &str) -> Option<MethodInfo> {
    catalog().into_iter().find(|method| method.spec.name() == name)
}

/// The required parameters in the order declared, and then the optional ones.
pub fn parameters(method: &MethodInfo) -> Vec<Parameter<'_>> {
    let required = method.params["required"].as_array();
    let position = |name: &str| required?.iter().position(|other| other == name);
    let properties = method.params["properties"].as_object().into_iter().flatten();
    let mut parameters: Vec<_> = properties
        .map(|(name, schema)| Parameter { name, required: position(name).is_some(), schema })
        .collect();
    parameters.sort_by_key(|parameter| position(parameter.name).unwrap_or(usize::MAX));
    parameters
}

pub fn list(options: &Options) -> Result<(), Failure> {
    let methods = catalog();
    if options.json {
        let methods: Vec<_> = methods.iter().map(to_json).collect();
        return output::print(&output::json_line(&json!({"methods": methods})));
    }
    let row = |method: &MethodInfo| {
        let summary = one_line(&method.summary);
        let first_sentence = summary.split_inclusive(". ").next().unwrap_or_default();
        [method.spec.name().into(), first_sentence.into()]
    };
    output::print(&output::table(methods.iter().map(row)))
}

pub fn describe(options: &Options, name: &str) -> Result<(), Failure> {
    let method = find(name).ok_or_else(|| {
        Failure::Input(format!("{name} is not a built-in method; `postern-cli call` lists them"))
    })?;
    if options.json {
        return output::print(&output::json_line(&to_json(&method)));
    }
    let table = output::table(parameters(&method).iter().map(|parameter| {
        let kind = match parameter.kind() {
            _ if parameter.is_secret() && !parameter.is_single_use() => "secret",
            kind => kind.unwrap_or("JSON"),
        };
        let need = if parameter.required { "required" } else { "optional" };
        let about = parameter.schema["description"].as_str().unwrap_or_default();
        [parameter.name.into(), kind.into(), need.into(), one_line(about)]
    }));
    let table = if table.is_empty() { "No parameters." } else { &table };
    output::print(&format!("{name}: {}\n\n{table}", one_line(&method.summary)))
}

fn to_json(method: &MethodInfo) -> Value {
    json!({"type": method.spec.name(), "summary": method.summary, "params": method.params})
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
