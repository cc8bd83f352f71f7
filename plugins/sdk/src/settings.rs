//! Looking up a station's or a sensor's settings.

use crate::{Setting, SettingValue, host};

/// Settings by name. Each lookup gives `None` for a setting that was left out.
#[derive(Clone, Copy)]
pub struct Settings<'a>(&'a [Setting]);

impl<'a> Settings<'a> {
    /// Wraps the list that the host passed.
    pub fn new(settings: &'a [Setting]) -> Self {
        Self(settings)
    }

    /// Each setting that was given.
    pub fn iter(self) -> impl Iterator<Item = &'a Setting> {
        self.0.iter()
    }

    /// A `boolean` setting.
    pub fn boolean(self, name: &str) -> Option<bool> {
        if let SettingValue::Boolean(boolean) = self.find(name)? { Some(*boolean) } else { None }
    }

    /// A `number` setting.
    pub fn number(self, name: &str) -> Option<f64> {
        if let SettingValue::Number(number) = self.find(name)? { Some(*number) } else { None }
    }

    /// A `text` setting.
    pub fn text(self, name: &str) -> Option<&'a str> {
        if let SettingValue::Text(text) = self.find(name)? { Some(text) } else { None }
    }

    /// A `structured` setting, as JSON.
    pub fn json(self, name: &str) -> Option<&'a str> {
        if let SettingValue::Structured(json) = self.find(name)? { Some(json) } else { None }
    }

    /// The content of a `file` setting.
    pub fn file(self, name: &str) -> Option<Vec<u8>> {
        if let SettingValue::File(file) = self.find(name)? { host::read_file(file) } else { None }
    }

    fn find(self, name: &str) -> Option<&'a SettingValue> {
        self.0.iter().find(|setting| setting.name == name).map(|setting| &setting.value)
    }
}
