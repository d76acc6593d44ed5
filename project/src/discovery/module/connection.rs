//! The connection that a module's Liquibase gets.

use std::collections::{BTreeMap, BTreeSet};

use super::builder::ApplicationBuilder;
use crate::settings::{DataSourceSettings, application_properties, dropwizard};
use crate::{Error, Result};

impl ApplicationBuilder<'_> {
    pub(super) fn read_data_source(&mut self, keys: &BTreeMap<String, String>) {
        self.data_source = DataSourceSettings::of(self.description.framework, keys, &self.application.class_path.jars);
    }

    /// Files that shape the session alike count as one, and `--data-source` names one of the others.
    pub(super) fn read_dropwizard_data_source(&mut self) -> Result<()> {
        let search = self.project.search;
        let mut distinct = Vec::new();
        for (file, keys) in dropwizard::data_sources(&self.module.folder, search) {
            self.read_data_source(&keys);
            let (pool, mut unknown) = (&self.data_source.pool, BTreeSet::new());
            let session = (pool.connection(pool.login.url.value.as_deref().unwrap_or_default(), &mut unknown), unknown);
            let file = search.show(&file);
            if search.choice.data_source.as_ref().is_none_or(|name| *name == file)
                && distinct.iter().all(|(_, _, other)| *other != session)
            {
                distinct.push((file, keys, session));
            }
        }
        if distinct.len() > 1 {
            let module = search.module_flag(&self.module.folder);
            let choices =
                distinct.iter().map(|(file, ..)| format!("{module} --data-source={}", host::shell_word(file)));
            return Err(Error::Ambiguous {
                what: "configuration files whose connections differ",
                choices: choices.collect(),
            });
        }
        self.read_data_source(&distinct.pop().map(|(_, keys, _)| keys).unwrap_or_default());
        Ok(())
    }

    /// Call it once the user's settings are in, since a URL of theirs overrides the pool's.
    pub(super) fn apply_connection(&mut self) {
        self.read_own_data_source();
        let pool = self.data_source.liquibase_pool();
        let login = &pool.login;
        let settings = &mut self.layered.settings;
        for (name, setting) in [("url", &login.url), ("username", &login.user)] {
            if settings.get(name).is_none() {
                settings.set(name, setting.value.as_deref().unwrap_or_default());
            }
        }
        let url = settings.get("url").unwrap_or_default();
        // The settings of another database's pool say nothing of this one's.
        if url.starts_with("jdbc:") && !["postg", "pgstrata", "pgvector"].iter().any(|word| url.contains(word)) {
            return;
        }
        let mut unknown = BTreeSet::new();
        self.application.connection = pool.connection(url, &mut unknown);
        unknown.retain(|key| !self.project.search.ignores(key));
        if !unknown.is_empty() {
            let keys = Vec::from_iter(unknown);
            let reason =
                format!("Liquibase's connection has {}, and pgstrata does not know what that does", keys.join(", "));
            self.guess.reasons.push(reason);
            self.guess.ignore_settings.extend(keys);
        }
    }

    /// For an application whose code makes its main data source from settings under a prefix of its own.
    fn read_own_data_source(&mut self) {
        let all = &self.project.startup_code_of(self.module).data_sources;
        let has_primary = all.iter().any(|(_, is_primary)| *is_primary);
        let prefixes = all.iter().filter(|(_, is_primary)| *is_primary || !has_primary).map(|(prefix, _)| prefix);
        let pool = &mut self.data_source.pool;
        let is_usual = !has_primary && pool.login.url.value.is_some();
        let shortest = prefixes.clone().min_by_key(|prefix| prefix.len());
        let Some(shortest) = shortest.filter(|prefix| {
            !is_usual && !["spring.datasource", "spring.datasource.hikari"].contains(&prefix.as_str())
        }) else {
            return;
        };
        // A longer one may be for the same data source's pool.
        if prefixes.clone().all(|prefix| prefix.starts_with(shortest)) {
            *pool = application_properties::pool_under(shortest, &self.sets, self.project.search);
        } else {
            pool.unknown.extend(prefixes.cloned());
        }
    }
}
