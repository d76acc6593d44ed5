//! The project's own part of a class path, read from its source folders wherever the build only copies.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use base64::prelude::{BASE64_STANDARD, Engine};
use host::{Digest, Hasher, Host};
use liquibase_bridge::{ProjectError, ProjectFiles, Resource};
use serde::{Deserialize, Serialize};

use crate::build::{Build, variables_in};
use crate::cache::ProjectCache;
use crate::compiled_classes::Classes;
use crate::inputs::change_time;
use crate::model::SourceSet;
use crate::resources::{Listing, Origin};
use crate::{Error, Result, Search, walk};

pub(crate) struct Files {
    /// In the order of the class path.
    sets: Vec<SourceSet>,
    /// `None` if there is no build tool to ask.
    build: Option<Build>,
    host: Host,
    classes: Classes,
    /// By the hash of what they were made from. They are read from memory when the first is wanted.
    filtered: Mutex<BTreeMap<Digest, Filtered>>,
}

/// What the build has made of a resource.
#[derive(Clone, Serialize, Deserialize)]
struct Filtered {
    /// `None` if the build leaves it out.
    digest: Option<Digest>,
    /// In Base64. `None` if it is the source file unchanged.
    content: Option<String>,
}

/// A resource that the build has yet to filter.
struct PendingResource<'a> {
    key: Digest,
    set: &'a SourceSet,
    name: String,
    origin: Origin,
}

impl Files {
    pub(crate) fn new(sets: Vec<SourceSet>, jars: &[PathBuf], build: Option<Build>, search: &Search) -> Self {
        let classes = Classes::new(sets.clone(), jars, build.clone(), search);
        Self { sets, build, host: search.host.clone(), classes, filtered: Mutex::default() }
    }

    /// The first resource of this name, as the build makes it.
    pub(crate) fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let Some(origin) = self.sets.iter().find_map(|set| set.origin_of(name)) else { return Ok(None) };
        if origin.needs_build && self.filtered(name, &origin).is_none() {
            self.filter()?;
        }
        Ok(Some(self.content(name, &origin).map_or_else(|| fs_err::read(&origin.files[0]), Ok)?))
    }

    /// Has the build make the filtered resources, unless all of them are known.
    fn filter(&self) -> Result<()> {
        let Some(build) = &self.build else { return Ok(()) };
        let mut all = BTreeMap::new();
        let mut unknown = Vec::new();
        for set in &self.sets {
            for name in set.names_in("", true).files {
                let Some(origin) = set.origin_of(&name).filter(|origin| origin.needs_build) else { continue };
                let key = self.filter_key(&name, &origin);
                match self.filtered(&name, &origin) {
                    Some(known) => drop(all.insert(key, known)),
                    None => unknown.push(PendingResource { key, set, name, origin }),
                }
            }
        }
        let Some(first) = unknown.first() else { return Ok(()) };
        let cache = ProjectCache::new(&build.search);
        let _lock = cache.lock_build(&build.tool.root, &self.host)?;
        let is_built = |PendingResource { set, name, origin, .. }: &PendingResource<'_>| {
            let time = fs_err::metadata(set.output.join(name)).and_then(|found| found.modified());
            time.is_ok_and(|time| origin.files.iter().all(|file| change_time(file) <= time))
        };
        // What lies in the output folder may be of another profile, so it is taken only if there is no other way.
        let is_taken_as_found = !build.search.may_build && unknown.iter().all(is_built);
        if !is_taken_as_found {
            let sets: Vec<_> = unknown.iter().map(|resource| resource.set).collect();
            build.filter_resources(&sets, &format!("filter {}", first.name))?;
        }
        for PendingResource { key, set, name, origin } in &unknown {
            if self.filter_key(name, origin) != *key {
                let reason = format!("{} changed while it was being filtered", origin.files[0].display());
                return Err(Error::undecided(reason, "Run it again once the files are at rest.".into()));
            }
            let source = fs_err::read(&origin.files[0])?;
            let made = fs_err::read(set.output.join(name)).ok();
            let content = made.as_ref().filter(|made| **made != source).map(|made| BASE64_STANDARD.encode(made));
            all.insert(*key, Filtered { digest: made.as_deref().map(Digest::of), content });
        }
        if !is_taken_as_found {
            cache.add(&self.filtered_key(build), &all);
        }
        self.filtered.lock().unwrap_or_else(PoisonError::into_inner).extend(all);
        Ok(())
    }

    fn filtered(&self, name: &str, origin: &Origin) -> Option<Filtered> {
        let build = self.build.as_ref()?;
        let key = self.filter_key(name, origin);
        let mut known = self.filtered.lock().unwrap_or_else(PoisonError::into_inner);
        if !known.contains_key(&key) && !build.search.refresh {
            let has_it = |all: &BTreeMap<Digest, Filtered>| all.contains_key(&key);
            known.extend(ProjectCache::new(&build.search).find(&self.filtered_key(build), has_it)?);
        }
        known.get(&key).cloned()
    }

    /// `None` for a resource that is its source file unchanged.
    fn content(&self, name: &str, origin: &Origin) -> Option<Vec<u8>> {
        let filtered = origin.needs_build.then(|| self.filtered(name, origin))??;
        BASE64_STANDARD.decode(filtered.content?).ok()
    }

    fn filtered_key(&self, build: &Build) -> Hasher {
        let mut key = build.key("filtered resources");
        key.field("sets", self.sets.len().to_be_bytes());
        key
    }

    fn filter_key(&self, name: &str, origin: &Origin) -> Digest {
        let mut key = Hasher::new("filtered");
        for file in &origin.files {
            let place = self.build.as_ref().and_then(|build| file.strip_prefix(&build.tool.root).ok()).unwrap_or(file);
            key.field(name, &*place.to_string_lossy()).optional("content", self.host.file_digest(file).ok());
            for variable in variables_in(&walk::text_of(file)) {
                key.optional(variable, self.host.environment.text(variable));
            }
        }
        key.finish()
    }

    fn copy(&self, to: &Path) -> Result<Vec<PathBuf>> {
        self.filter()?;
        let mut copies = Vec::new();
        for set in self.sets.iter().filter(|set| set.has_folder("")) {
            let copy = to.join(copies.len().to_string());
            let Listing { files, folders } = set.names_in("", true);
            folders.iter().try_for_each(|folder| fs_err::create_dir_all(copy.join(folder)))?;
            for (origin, name) in files.iter().filter_map(|name| Some((set.origin_of(name)?, name))) {
                match self.content(name, &origin) {
                    Some(content) => fs_err::write(copy.join(name), content)?,
                    None if origin.needs_build
                        && self.filtered(name, &origin).is_some_and(|made| made.digest.is_none()) => {}
                    // Liquibase says so itself if it needs a file that cannot be read.
                    None if fs_err::File::open(&origin.files[0]).is_err() => {}
                    None => reflink_copy::reflink_or_copy(&origin.files[0], copy.join(name)).map(drop)?,
                }
            }
            copies.push(copy);
        }
        Ok(copies)
    }
}

impl ProjectFiles for Files {
    fn resource(&self, name: &str) -> Option<Vec<Resource>> {
        let mut found = Vec::new();
        for set in &self.sets {
            match set.origin_of(name) {
                Some(origin) if origin.needs_build => {
                    found.extend(self.filtered(name, &origin)?.digest.map(Resource::File));
                }
                Some(origin) => found.push(Resource::File(self.host.file_digest(&origin.files[0]).ok()?)),
                None => found.extend(set.has_folder(name).then_some(Resource::Folder)),
            }
        }
        Some(found)
    }

    fn resources_in(&self, folder: &str, recursive: bool) -> Vec<String> {
        let names = self.sets.iter().flat_map(|set| set.names_in(folder, recursive).files);
        names.filter_map(|name| Some(Path::new(&name).strip_prefix(folder).ok()?.to_str()?.into())).collect()
    }

    fn class_matches(&self, name: &str, digest: Option<Digest>) -> bool {
        self.classes.is(name, digest)
    }

    fn copy_resources(&self, to: &Path) -> Result<Vec<PathBuf>, ProjectError> {
        Ok(self.copy(to)?)
    }

    fn class_folders(&self) -> Vec<PathBuf> {
        self.classes.sets.iter().flat_map(|set| set.classes.clone()).collect()
    }

    fn compile_if_stale(&self, classes: &[String]) -> Result<bool, ProjectError> {
        Ok(self.classes.compile_if_stale(classes)?)
    }

    fn source_of(&self, name: &str) -> Option<PathBuf> {
        self.sets.iter().find_map(|set| set.origin_of(name)?.files.into_iter().next())
    }

    fn source_folders_of(&self, name: &str) -> Vec<PathBuf> {
        self.sets.iter().flat_map(|set| set.folders_of(name)).collect()
    }
}

impl fmt::Debug for Files {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.sets.iter().map(|set| &set.output)).finish()
    }
}
