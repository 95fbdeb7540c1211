//! Replaces the files that a recording names. A replay has only those that its own users upload.

use std::collections::HashMap;

use serde_json::Value;

use super::{personal::Replacements, values::numbered};
use crate::{
    template::placeholder,
    trace::{EXPECT_ANY, Line},
};

/// `uploads` has the step that began each upload, by its id.
pub fn replace(lines: &mut [Line], uploads: &HashMap<String, usize>, replacements: &mut [Replacements]) {
    for (step, replaced) in replacements.iter_mut().enumerate() {
        let line = &lines[step];
        if line.text("avatar").is_some_and(|upload| uploads.contains_key(upload)) {
            // The bytes that a replay uploads are no image.
            lines[step].expect = Some(EXPECT_ANY.into());
        } else if line.text("type") == Some("conversation.getFileUrls") {
            let ids = line.field("files").and_then(Value::as_array).into_iter().flatten();
            let own: Vec<_> = ids.filter_map(|id| uploads.get(id.as_str()?).copied()).collect();
            let mut variables = Vec::new();
            for begun in own {
                let variable = numbered("upload", begun + 1);
                variables.push(placeholder(&variable));
                lines[begun].save.insert(variable, "/data/id".into());
            }
            replaced.insert("files", variables.into());
        }
    }
}
