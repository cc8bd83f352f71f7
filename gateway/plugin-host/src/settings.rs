//! A station's settings for a plugin, checked against what the plugin declares.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value as Json;

use crate::Manifest;
use crate::bindings::{Setting, SettingKind, SettingValue};
use crate::convert::remark;

/// Why settings do not suit a plugin.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SettingError {
    /// The plugin has no setting of this name.
    #[error("unknown setting `{name}`")]
    Unknown {
        /// The name given.
        name: String,
        /// The names that there are.
        known: Vec<String>,
    },
    /// One setting's value is wrong.
    #[error("`{name}` {problem}")]
    Invalid {
        /// The setting.
        name: String,
        /// What is wrong with it.
        problem: String,
    },
    /// Something is missing, or the plugin refuses the whole.
    #[error("{0}")]
    Refused(String),
}

/// One setting that a plugin takes, for a person to read.
pub struct SettingHelp {
    /// Its name.
    pub name: String,
    /// `number`, `text` and so on.
    pub kind: &'static str,
    /// Whether it must be given.
    pub required: bool,
    /// What it does.
    pub description: String,
}

impl Manifest {
    /// The settings that the plugin takes.
    pub fn settings(&self) -> impl Iterator<Item = SettingHelp> {
        self.settings.iter().map(|spec| SettingHelp {
            name: remark(&spec.name),
            kind: match spec.kind {
                SettingKind::Boolean => "true or false",
                SettingKind::Number => "number",
                SettingKind::Text => "text",
                SettingKind::Structured => "any YAML",
                SettingKind::File => "file",
            },
            required: spec.required,
            description: remark(&spec.description),
        })
    }
}

/// Settings that a plugin has accepted. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Settings(Option<Arc<Accepted>>);

#[derive(Debug)]
struct Accepted {
    id: u32,
    values: Vec<Setting>,
    files: BTreeMap<String, Arc<[u8]>>,
}

/// Gives the content of the file that a setting names, or why it cannot.
pub(crate) type ReadFile<'a> = dyn FnMut(&str) -> Result<Arc<[u8]>, String> + 'a;

impl Settings {
    pub(crate) fn new(
        id: u32,
        manifest: &Manifest,
        given: &BTreeMap<String, Json>,
        read_file: &mut ReadFile,
    ) -> Result<Self, SettingError> {
        let mut accepted = Accepted { id, values: Vec::new(), files: BTreeMap::new() };
        for (name, json) in given {
            let Some(spec) = manifest.settings.iter().find(|spec| spec.name == *name) else {
                let known = manifest.settings.iter().map(|spec| spec.name.clone()).collect();
                return Err(SettingError::Unknown { name: name.clone(), known });
            };
            let invalid = |problem| SettingError::Invalid { name: name.clone(), problem };
            let value = value_of(spec.kind, json)
                .map_err(|expected| invalid(format!("must be {expected}")))?;
            if let SettingValue::File(file) = &value {
                let content = read_file(file).map_err(|cause| {
                    invalid(format!("names a file that cannot be read: {cause}"))
                })?;
                accepted.files.insert(file.clone(), content);
            }
            accepted.values.push(Setting { name: name.clone(), value });
        }
        match manifest.settings.iter().find(|spec| spec.required && !given.contains_key(&spec.name))
        {
            Some(missing) => {
                Err(SettingError::Refused(format!("the setting `{}` is needed", missing.name)))
            }
            None => Ok(Self((!given.is_empty()).then(|| Arc::new(accepted)))),
        }
    }

    pub(crate) fn id(&self) -> u32 {
        self.0.as_ref().map_or(0, |accepted| accepted.id)
    }

    pub(crate) fn values(&self) -> &[Setting] {
        self.0.as_ref().map_or(&[], |accepted| &accepted.values)
    }

    /// The size of all the files that they name.
    pub(crate) fn file_bytes(&self) -> u64 {
        let files = self.0.iter().flat_map(|accepted| accepted.files.values());
        files.map(|content| content.len() as u64).sum()
    }

    pub(crate) fn file(&self, name: &str) -> Option<&[u8]> {
        self.0.as_ref()?.files.get(name).map(|content| &**content)
    }
}

fn value_of(kind: SettingKind, json: &Json) -> Result<SettingValue, &'static str> {
    let text = || json.as_str().map(String::from);
    match kind {
        SettingKind::Boolean => json.as_bool().map(SettingValue::Boolean).ok_or("true or false"),
        SettingKind::Number => json.as_f64().map(SettingValue::Number).ok_or("a number"),
        SettingKind::Text => text().map(SettingValue::Text).ok_or(
            "text; give a length of time its unit, as in 60min, and put other text in quotes",
        ),
        SettingKind::File => text().map(SettingValue::File).ok_or("a file's name"),
        SettingKind::Structured => Ok(SettingValue::Structured(json.to_string())),
    }
}
