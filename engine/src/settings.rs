//! The settings that belong to a store, such as its size limit.

use std::collections::BTreeMap;

use evictor::{Key, Settings};
use serde::Serialize;
use statefs::Catalog;

use crate::engine::Engine;
use crate::error::Result;

/// Where a setting's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SettingSource {
    /// [`crate::EngineOptions::setting_overrides`] has it.
    Environment,
    Store,
    Default,
}

impl Engine {
    pub fn setting_source(&self, key: Key) -> Result<SettingSource> {
        Ok(if self.setting_overrides.contains_key(key.name()) {
            SettingSource::Environment
        } else if self.stored_settings()?.contains_key(key.name()) {
            SettingSource::Store
        } else {
            SettingSource::Default
        })
    }

    /// Stores a value if it is valid beside the others. `None` puts the setting back to its default.
    pub fn change_setting(&self, key: Key, value: Option<&str>) -> Result<()> {
        let mut stored = self.stored_settings()?;
        stored.remove(key.name());
        stored.extend(value.map(|value| (key.name().into(), value.into())));
        Settings::resolve(&stored, &BTreeMap::new())?;
        self.store.change_setting(key.name(), value)?;
        if self.setting_overrides.contains_key(key.name()) {
            self.host.events.warn(format!("{} is set, and overrides the stored value", key.variable()));
        }
        Ok(())
    }

    fn stored_settings(&self) -> Result<BTreeMap<String, String>> {
        Ok(self.store.read(Catalog::summary)?.settings)
    }
}
