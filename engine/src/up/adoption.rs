//! Giving a project the databases that are its own but lie in another project of the same root.
//!
//! That is so if the changelog has moved, or if the database was made without one, as by a release that had one
//! project for the whole repository.

use statefs::{Catalog, Instance};

use super::context::UpRun;
use crate::engine::Engine;
use crate::error::Result;
use crate::recipe::Home;

impl Engine {
    /// Takes those that were made for this changelog. If the project has none of this name, also those that were made
    /// in this folder, and whose changelog is unknown or gone.
    pub(super) fn adopt_by_origin(&self, home: &Home, name: &str) -> Result<()> {
        let all = self.store.read(Catalog::instances)?;
        let holders: Vec<_> = all.iter().filter(|instance| instance.name.as_deref() == Some(name)).collect();
        let has_holder = holders.iter().any(|holder| holder.project == home.project);
        for stray in self.strays(home, name)? {
            let is_in_use = holders.iter().any(|holder| holder.project == stray.project && is_tied(holder));
            let used_in = self.owner_of(&stray).used_in;
            let is_from_here = self.place.has_recipes || used_in.is_none_or(|folder| folder == self.place.folder);
            if is_tied(&stray) || (is_from_here && !has_holder && !is_in_use) {
                self.adopt(&stray, home, false)?;
            }
        }
        Ok(())
    }

    /// The instances of this name in the root's other projects, unless another changelog that exists is theirs.
    fn strays(&self, home: &Home, name: &str) -> Result<Vec<Instance>> {
        let mut all = self.store.read(Catalog::instances)?;
        all.retain(|instance| {
            home.changelog.is_some()
                && instance.original_name() == Some(name)
                && instance.project != home.project
                && (!is_tied(instance) || instance.changelog == home.changelog)
                && (self.place.contains(&instance.project) || instance.used_in.as_ref() == Some(&self.place.folder))
        });
        all.sort_by_key(|instance| instance.created_at);
        Ok(all)
    }

    /// A database that has the name stays where it is if another has the name here. One that is put aside gets a new
    /// number if need be.
    fn adopt(&self, stray: &Instance, home: &Home, fits: bool) -> Result<()> {
        let mut name = stray.name.clone().unwrap_or_default();
        if self.store.read(|catalog| catalog.instance_named(&home.project, &name))?.is_some() {
            if stray.put_aside.is_none() {
                return Ok(());
            }
            name = self.next_name(&home.project, name.trim_end_matches(|letter: char| letter.is_ascii_digit()))?;
        }
        Ok(self.store.lock_instance(stray.id)?.save(|instance| {
            instance.name = Some(name);
            instance.project.clone_from(&home.project);
            if fits {
                instance.changelog.clone_from(&home.changelog);
            }
        })?)
    }
}

impl UpRun<'_, '_> {
    /// Takes those that have run a part of this changelog and nothing else.
    pub(super) fn adopt_by_history(&self) -> Result<()> {
        let home = &self.job.recipe.home;
        for stray in self.engine.strays(home, self.options.name())? {
            if let Some(found) = self.candidate(stray)?
                && found.notes.history.iter().any(|table| !table.rows.is_empty())
            {
                self.engine.adopt(&found.instance, home, true)?;
            }
        }
        Ok(())
    }
}

fn is_tied(instance: &Instance) -> bool {
    instance.changelog.as_ref().is_some_and(|changelog| changelog.exists())
}
