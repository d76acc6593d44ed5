//! The files that a recipe was read from, by which `ls` tells without Liquibase that an instance is behind.

use std::path::{Path, PathBuf};

use answers::Input;
use host::{Digest, Hasher, Host};
use serde::{Deserialize, Serialize};

use crate::job::Job;
use crate::recipe::{LiquibaseSource, StageRecipe};
use crate::resolve::{Resolution, steps_digest};
use crate::stage::find_sql_files;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sources {
    pub(crate) folder: PathBuf,
    /// Covers what the rest was derived from, so that it need not be derived again.
    origin: Digest,
    observations: Vec<Input>,
    /// Each file, folder or glob of an SQL stage, with the files that it stood for.
    patterns: Vec<(String, Vec<PathBuf>)>,
}

impl Sources {
    pub(crate) fn hold(&self, host: &Host) -> bool {
        let stands = |(pattern, files): &(String, Vec<PathBuf>)| {
            find_sql_files(pattern, &self.folder).is_ok_and(|found| found == *files)
        };
        self.observations.iter().all(|observation| observation.holds(host)) && self.patterns.iter().all(stands)
    }

    pub(crate) fn paths(&self) -> Vec<PathBuf> {
        let observed = self.observations.iter().filter_map(|observation| match observation {
            Input::File { path, .. } | Input::Listing { path, .. } => Some(path.as_path()),
            Input::Path { path, .. } => Some(path.as_path()).filter(|path| !self.folder.join(path).is_dir()),
            _ => None,
        });
        let named = self.patterns.iter().map(|(pattern, _)| Path::new(pattern));
        observed.chain(named).map(|path| self.folder.join(path)).collect()
    }
}

impl Job<'_, '_> {
    /// `None` for a Git revision, whose files are gone when the command ends.
    pub(crate) fn sources(&self, resolution: &Resolution, known: Option<&Sources>) -> Option<Sources> {
        let folder = Some(self.recipe.folder.clone()).filter(|folder| !folder.starts_with(self.engine.store.root()))?;
        let observed: Vec<_> = resolution.stages.iter().map(|stage| &stage.plan.observations).collect();
        let named = self.recipe.stages.iter().map(|stage| match stage {
            StageRecipe::Sql(recipe) => &recipe.sources[..],
            StageRecipe::Liquibase { .. } => &[],
        });
        let origin = Hasher::new("sources")
            .field("named", serde_json::to_vec(&named.collect::<Vec<_>>()).ok()?)
            .field("recipe", steps_digest(resolution))
            .field("observed", serde_json::to_vec(&observed).ok()?)
            .finish();
        if let Some(known) = known.filter(|known| (known.origin, &known.folder) == (origin, &folder)) {
            return Some(known.clone());
        }
        let mut observations = Vec::new();
        let mut patterns = Vec::new();
        for (recipe, stage) in self.recipe.stages.iter().zip(&resolution.stages) {
            let mut class_path = None;
            match recipe {
                StageRecipe::Liquibase { source: LiquibaseSource::Application(own), .. } => {
                    class_path = Some(&own.class_path);
                }
                StageRecipe::Liquibase { .. } => {}
                StageRecipe::Sql(recipe) => {
                    for pattern in &recipe.sources {
                        let files = find_sql_files(pattern, &folder).ok()?;
                        for path in files.iter().cloned() {
                            let digest = self.host.file_digest(&folder.join(&path)).ok()?;
                            observations.push(Input::File { path, digest });
                        }
                        patterns.push((pattern.clone(), files));
                    }
                }
            }
            let all = stage.plan.observations.iter().chain(&stage.reads);
            observations.extend(all.flat_map(|observation| {
                class_path.map_or_else(
                    || Vec::from_iter(observation.path().map(|_| observation.clone())),
                    |own| own.sources_of(observation, &self.host),
                )
            }));
        }
        Some(Sources { folder, origin, observations, patterns })
    }
}
