//! Which instances and refs are meant from the folder that a command runs in.

use std::path::{Path, PathBuf};

use statefs::{Catalog, Instance, Ref};

use crate::engine::Engine;
use crate::error::{Result, SelectionError};
use crate::instance::InstanceNotes;
use crate::place::{Owner, Place, Reach};
use crate::recipe::Home;

impl Engine {
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// Gives the place's folders what they had before they were renamed. What fails now is tried again next time.
    pub fn follow_renames(&self) {
        if let Err(error) = self.store.follow_renames(&self.place.folders_down_to(&self.place.folder), false) {
            tracing::debug!(%error, "could not follow a renamed folder");
        }
    }

    /// The same for a project that is about to get the user's data, and is to be recognised from now on.
    pub(crate) fn settle(&self, project: &Path) -> Result<()> {
        match self.store.follow_renames(&self.place.folders_down_to(project), true) {
            Err(error) if error.is_out_of_space() => Ok(()),
            followed => Ok(followed?),
        }
    }

    pub fn reaches(&self, instance: &Instance, reach: Reach) -> bool {
        self.place.distance(&self.owner_of(instance), reach).is_some()
    }

    pub(crate) fn nearest_instances(&self, instances: Vec<Instance>, reach: Reach) -> Vec<Instance> {
        self.place.nearest(instances, reach, |instance| self.owner_of(instance))
    }

    /// Leaves the nearest instances, and all others of their projects.
    pub(crate) fn keep_nearest_projects(&self, instances: &mut Vec<Instance>, reach: Reach) {
        let nearest = self.nearest_instances(instances.clone(), reach);
        instances.retain(|instance| nearest.iter().any(|other| other.project == instance.project));
    }

    /// The instance that has a name in a recipe's project. One that no changelog ties to a project counts too, and so
    /// does any in reach if the recipe has no changelog.
    pub fn holder_of(&self, home: &Home, name: &str) -> Result<Option<Instance>> {
        self.settle(&home.project)?;
        let mut named = self.store.read(Catalog::instances)?;
        named.retain(|instance| instance.name.as_deref() == Some(name));
        if let Some(own) = named.iter().find(|instance| instance.project == home.project) {
            return Ok(Some(own.clone()));
        }
        named.retain(|instance| home.changelog.is_none() || instance.changelog.is_none());
        let mut nearest = self.nearest_instances(named, Reach::Own);
        if nearest.len() > 1 {
            return Err(SelectionError::in_several_projects(name, nearest.iter().map(describe)).into());
        }
        Ok(nearest.pop())
    }

    /// The prefix with a number above all that the project has, so that a name which the user has seen does not come to
    /// mean another.
    pub(crate) fn next_name(&self, project: &Path, prefix: &str) -> Result<String> {
        let all = self.store.read(Catalog::instances)?;
        let own = all.iter().filter(|instance| instance.project == project);
        let numbers = own.filter_map(|instance| instance.name.as_ref()?.strip_prefix(prefix)?.parse::<u64>().ok());
        Ok(format!("{prefix}{}", numbers.max().unwrap_or(0).saturating_add(1)))
    }

    /// What `up` has put aside or kept in this folder's project.
    pub fn put_aside_here(&self) -> Result<Vec<Instance>> {
        let mut all = self.store.read(Catalog::instances)?;
        all.retain(|instance| instance.put_aside.is_some());
        self.keep_nearest_projects(&mut all, Reach::Own);
        let mut tied: Vec<_> = all.iter().filter(|one| one.changelog.is_some()).map(|one| &one.project).collect();
        tied.sort();
        tied.dedup();
        if tied.len() > 1 {
            return Err(SelectionError::SeveralProjects(tied.into_iter().cloned().collect()).into());
        }
        Ok(all)
    }

    /// The refs that their names mean here.
    pub fn refs_here(&self) -> Result<Vec<Ref>> {
        let all = self.store.read(Catalog::refs)?;
        let is_meant = |one: &&Ref| self.nearest_refs(&all, &one.draft.name, Reach::Near).contains(one);
        Ok(all.iter().filter(is_meant).cloned().collect())
    }

    pub fn ref_named(&self, name: &str, reach: Reach) -> Result<Option<Ref>> {
        let mut nearest = self.nearest_refs(&self.store.read(Catalog::refs)?, name, reach);
        if nearest.len() > 1 {
            let choices = nearest.iter().map(|one| (one.state.short(), one.draft.project.clone()));
            return Err(SelectionError::in_several_projects(name, choices).into());
        }
        Ok(nearest.pop())
    }

    pub(crate) fn nearest_refs(&self, all: &[Ref], name: &str, reach: Reach) -> Vec<Ref> {
        let named = all.iter().filter(|one| one.draft.name == name).cloned().collect();
        let mut nearest = self.place.nearest(named, reach, |one: &Ref| self.owner_of_ref(one));
        // A ref that an earlier release made in this worktree overrides the shared one.
        let own: Vec<_> = nearest.iter().map(|one| one.draft.project.clone()).collect();
        nearest.retain(|one| {
            let here = self.place.unshared(&one.draft.project);
            here == one.draft.project || !own.contains(&here)
        });
        nearest
    }

    pub fn owns_ref(&self, reference: &Ref) -> bool {
        self.place.distance(&self.owner_of_ref(reference), Reach::Own).is_some()
    }

    /// Where a ref of this name is kept: where it is already, or else in the project of its instance or of this folder.
    pub fn project_for_ref(&self, name: &str, instance: Option<&Instance>) -> Result<PathBuf> {
        let of_instance = instance.map(|one| one.project.clone()).filter(|project| self.place.contains(project));
        let existing = self.nearest_refs(&self.store.read(Catalog::refs)?, name, Reach::Own);
        let mut projects = existing.into_iter().map(|one| one.draft.project);
        let covers =
            |project: &PathBuf| of_instance.as_ref().is_none_or(|own| own.starts_with(self.place.unshared(project)));
        if let Some(project) = projects.find(covers) {
            return Ok(project);
        }
        let project = of_instance.unwrap_or_else(|| self.place.service.clone());
        self.settle(&project)?;
        Ok(self.place.shared(&project))
    }

    pub(crate) fn owner_of(&self, instance: &Instance) -> Owner {
        // An earlier release has noted only where the recipe's paths start.
        let noted = || InstanceNotes::load(self, instance.id)?.sources.map(|sources| sources.folder);
        let used_in = instance.used_in.clone().or_else(|| {
            let is_here = instance.is_user_data() && self.place.contains(&instance.project);
            is_here.then(noted).flatten().filter(|folder| folder.is_dir())
        });
        Owner { project: instance.project.clone(), used_in, is_loose: instance.changelog.is_none() }
    }

    fn owner_of_ref(&self, reference: &Ref) -> Owner {
        Owner { project: self.place.unshared(&reference.draft.project), used_in: None, is_loose: true }
    }
}

pub(crate) fn describe(instance: &Instance) -> (String, PathBuf) {
    (instance.id.short(), instance.project.clone())
}
