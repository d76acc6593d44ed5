//! A guess for a project whose own Liquibase is too old to be driven.

use std::sync::Arc;

use liquibase_bridge::{Liquibase, reduced_url, resource_name};

use super::builder::ApplicationBuilder;
use crate::settings::{LayeredSettings, application_properties};
use crate::{Result, config};

impl ApplicationBuilder<'_> {
    /// Its stages name all that the project would have given, and so run on this machine's Liquibase.
    pub(super) fn require_supported_liquibase(&mut self) -> Result<()> {
        let search = self.project.search;
        let liquibase = Liquibase::of_application(Arc::new(self.application.clone()))?;
        let version = liquibase.cached_version(&search.host)?;
        if liquibase.check_version().is_ok() || search.home_override.is_some() {
            return Ok(());
        }
        self.guess.reasons.push(format!(
            "the project has Liquibase {version}, and pgstrata can drive only 4.9 or later, whose checksums may differ"
        ));
        let mut own = LayeredSettings { parameters: self.overrides.parameters.clone(), ..self.layered.clone() };
        own.parameters.extend(application_properties::under("spring.liquibase", &self.sets, search).parameters);
        if self.guess.changelogs.is_empty() && !self.guess.lacks_changelog {
            self.guess.changelogs.push(own.as_stage());
        }
        let folders = self.sets.iter().flat_map(|set| &set.resources).filter(|own| own.folder.is_dir());
        let mut search_path: Vec<_> = folders.map(|own| search.show(&own.folder)).collect();
        search_path.dedup();
        let target = self.application.target();
        let query = self.application.connection.properties.as_query();
        let url = target.database.as_deref().map(|name| format!("--url={}{query}", reduced_url(Some(name), "")));
        let login: Vec<_> = url.into_iter().chain(target.username.map(|name| format!("--username={name}"))).collect();
        for stage in &mut self.guess.changelogs {
            let changelog_file =
                stage.changelog_file.as_deref().map(|name| format!("classpath:{}", resource_name(name)));
            let args = [login.clone(), stage.args.clone()].concat();
            *stage = config::Liquibase { changelog_file, search_path: search_path.clone(), args, ..stage.clone() };
        }
        self.guess.leaves_project_out = true;
        Ok(())
    }
}
