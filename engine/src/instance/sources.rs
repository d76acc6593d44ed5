//! The files that a recipe was read from, by which `ls` tells without any tool that an instance is behind.

use std::path::PathBuf;

use answers::Input;
use host::{Digest, Hasher, Host};
use serde::{Deserialize, Serialize};

use crate::job::Job;
use crate::resolution::{Resolution, steps_digest};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sources {
    pub(crate) folder: PathBuf,
    /// Covers what the rest was derived from, so that it need not be derived again.
    origin: Digest,
    #[serde(rename = "observations")]
    inputs: Vec<Input>,
}

impl Sources {
    /// `None` for a Git revision, whose files are gone when the command ends.
    pub(crate) fn of(job: &Job<'_>, resolution: &Resolution, known: Option<&Self>) -> Option<Self> {
        let folder = Some(job.recipe.folder.clone()).filter(|folder| !folder.starts_with(job.engine.store.root()))?;
        let planned: Vec<_> = resolution.stages.iter().map(|stage| &stage.plan.inputs).collect();
        let origin = Hasher::new("sources")
            .field("recipe", steps_digest(resolution))
            .field("inputs", serde_json::to_vec(&planned).ok()?)
            .finish();
        if let Some(known) = known.filter(|known| (known.origin, &known.folder) == (origin, &folder)) {
            return Some(known.clone());
        }
        let mut inputs = Vec::new();
        for (stage, done) in job.recipe.stages.iter().zip(&resolution.stages) {
            inputs
                .extend(done.plan.inputs.iter().chain(&done.reads).flat_map(|read| stage.sources_of(read, &job.host)));
        }
        Some(Self { folder, origin, inputs })
    }

    pub(crate) fn hold(&self, host: &Host) -> bool {
        self.inputs.iter().all(|input| input.holds(host))
    }

    /// What is worth watching. That is not the whole project, nor a folder that was only looked for.
    pub(crate) fn paths(&self) -> Vec<PathBuf> {
        let watched = |input: &Input| {
            let path = self.folder.join(input.path().filter(|path| !path.as_os_str().is_empty())?);
            (!matches!(input, Input::Path { .. }) || !path.is_dir()).then_some(path)
        };
        self.inputs.iter().filter_map(watched).collect()
    }
}
