//! Makes a schema fit for code generators, which name a model after its `title` and size a number by its `format`.

use serde_json::{Map, Value};

/// `account.getProfile` becomes `AccountGetProfile`.
pub(super) fn pascal_case(name: &str) -> String {
    let capitalize = |word: &str| {
        let mut letters = word.chars();
        letters.next().map(|first| first.to_uppercase().chain(letters).collect::<String>())
    };
    name.split(|c: char| !c.is_alphanumeric()).filter_map(capitalize).collect()
}

/// Gives a title to every part of `schema` that becomes a model, and collects the declared types by name.
pub(super) fn name_models(schema: &mut Value, name: &str, declared: &mut Map<String, Value>) {
    let Some(fields) = schema.as_object_mut() else { return };
    // Generators know only the signed formats, and take any other for 32 bits.
    if let Some(format) =
        fields.get_mut("format").filter(|format| format.as_str().is_some_and(|text| text.starts_with("uint")))
    {
        *format = "int64".into();
    }
    let own_name = fields.get("title").and_then(Value::as_str).map(String::from);
    let name = own_name.as_deref().unwrap_or(name);
    for (keyword, part) in fields.iter_mut() {
        match (keyword.as_str(), part) {
            ("properties", Value::Object(properties)) => {
                for (field, property) in properties {
                    name_models(property, &format!("{name}{}", pascal_case(field)), declared);
                }
            }
            ("items", items) => name_models(items, &format!("{name}Item"), declared),
            ("oneOf" | "anyOf", Value::Array(choices)) => {
                for (index, choice) in choices.iter_mut().enumerate() {
                    name_models(choice, &format!("{name}Choice{index}"), declared);
                }
            }
            _ => {}
        }
    }
    let types = fields
        .get("type")
        .map(|kind| kind.as_array().cloned().unwrap_or_else(|| vec![kind.clone()]))
        .unwrap_or_default();
    let is_plain = !fields.contains_key("enum")
        && types.iter().filter(|kind| *kind != "null").count() == 1
        && !types.contains(&"object".into());
    if !is_plain {
        fields.insert("title".into(), name.into());
    }
    if let Some(own_name) = own_name.filter(|_| !types.contains(&"null".into())) {
        declared.entry(own_name).or_insert_with(|| schema.clone());
    }
}
