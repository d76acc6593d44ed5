//! Liquibase's settings as the bridge passes them to Java.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Liquibase's settings under the bridge's names, such as `changeLog`, `contexts` and `defaultSchema`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings(pub BTreeMap<String, String>);

impl Settings {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// An empty value takes the setting away.
    pub fn set(&mut self, name: &str, value: &str) {
        match value.trim() {
            "" => self.0.remove(name),
            value => self.0.insert(name.into(), value.into()),
        };
    }

    pub fn is(&self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }
}
