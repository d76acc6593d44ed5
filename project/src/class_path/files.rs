//! The project's own part of a class path, read from its source folders wherever the build only copies.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use host::{Digest, Hasher, Host};
use liquibase_bridge::{ProjectError, ProjectFiles, Resource};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::classes::CompiledClasses;
use super::stale::StaleClasses;
use crate::build::{Build, Listing, ResourceSources, SourceSet, variables_in};
use crate::cache::{ProjectCache, change_time};
use crate::{DiscoveryRequest, Error, Result, walk};

#[derive(derive_more::Debug)]
#[debug("{:?}", sets.iter().map(|set| &set.output).collect::<Vec<_>>())]
pub(crate) struct ClassPathFiles {
    /// In the order of the class path.
    sets: Vec<SourceSet>,
    /// `None` if there is no build tool to ask.
    build: Option<Build>,
    host: Host,
    classes: Arc<CompiledClasses>,
    /// By the hash of their sources. They are loaded from the cache when the first is needed.
    filtered: Mutex<BTreeMap<Digest, FilteredResource>>,
}

/// What the build has made of a resource.
#[derive(Clone, Serialize, Deserialize)]
struct FilteredResource {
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
    sources: ResourceSources,
}

impl ClassPathFiles {
    pub(crate) fn new(sets: Vec<SourceSet>, jars: &[PathBuf], build: Option<Build>, search: &DiscoveryRequest) -> Self {
        let classes = CompiledClasses::new(sets.clone(), jars, build.clone(), search).into();
        Self { sets, build, host: search.host.clone(), classes, filtered: Mutex::default() }
    }

    /// The first resource of this name, as the build makes it.
    pub(crate) fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let Some(sources) = self.sets.iter().find_map(|set| set.sources_of_resource(name)) else { return Ok(None) };
        if sources.needs_build && self.filtered(name, &sources).is_none() {
            self.filter()?;
        }
        Ok(Some(self.content(name, &sources).map_or_else(|| fs_err::read(&sources.files[0]), Ok)?))
    }

    /// Has the build make the filtered resources, unless all of them are known.
    fn filter(&self) -> Result<()> {
        let Some(build) = &self.build else { return Ok(()) };
        let mut all = BTreeMap::new();
        let mut pending = Vec::new();
        for set in &self.sets {
            for name in set.names_in("", true).files {
                let Some(sources) = set.sources_of_resource(&name).filter(|sources| sources.needs_build) else {
                    continue;
                };
                let key = self.sources_digest(&name, &sources);
                match self.filtered(&name, &sources) {
                    Some(known) => drop(all.insert(key, known)),
                    None => pending.push(PendingResource { key, set, name, sources }),
                }
            }
        }
        let Some(first) = pending.first() else { return Ok(()) };
        let cache = ProjectCache::new(&build.search);
        let _lock = cache.lock_build(&build.tool.root)?;
        let is_built = |PendingResource { set, name, sources, .. }: &PendingResource<'_>| {
            let time = fs_err::metadata(set.output.join(name)).and_then(|found| found.modified());
            time.is_ok_and(|time| sources.files.iter().all(|file| change_time(file) <= time))
        };
        // What lies in the output folder may be of another profile, so it is taken only if there is no other way.
        let uses_existing_output = !build.search.may_build && pending.iter().all(is_built);
        if !uses_existing_output {
            let sets: Vec<_> = pending.iter().map(|resource| resource.set).collect();
            build.filter_resources(&sets, &format!("filter {}", first.name))?;
        }
        for PendingResource { key, set, name, sources } in &pending {
            if self.sources_digest(name, sources) != *key {
                let reason = format!("{} changed while it was being filtered", sources.files[0].display());
                return Err(Error::undecided(reason, "Run it again once the files are at rest.".into()));
            }
            let source = fs_err::read(&sources.files[0])?;
            let output = fs_err::read(set.output.join(name)).ok();
            let content =
                output.as_ref().filter(|output| **output != source).map(|output| BASE64_STANDARD.encode(output));
            all.insert(*key, FilteredResource { digest: output.as_deref().map(Digest::of), content });
        }
        if !uses_existing_output {
            cache.remember(&self.question(build), &[], &all);
        }
        self.filtered.lock().extend(all);
        Ok(())
    }

    fn filtered(&self, name: &str, sources: &ResourceSources) -> Option<FilteredResource> {
        let build = self.build.as_ref()?;
        let key = self.sources_digest(name, sources);
        let mut known = self.filtered.lock();
        if !known.contains_key(&key) {
            let has_it = |all: &BTreeMap<Digest, FilteredResource>| all.contains_key(&key);
            known.extend(ProjectCache::new(&build.search).recall(&self.question(build), has_it)?.value);
        }
        known.get(&key).cloned()
    }

    /// `None` for a resource that is its source file unchanged.
    fn content(&self, name: &str, sources: &ResourceSources) -> Option<Vec<u8>> {
        let filtered = sources.needs_build.then(|| self.filtered(name, sources))??;
        BASE64_STANDARD.decode(filtered.content?).ok()
    }

    fn question(&self, build: &Build) -> Hasher {
        let mut question = ProjectCache::new(&build.search).question("filtered resources", &build.tool.root);
        question.field("build", build.digest).field("sets", self.sets.len().to_be_bytes());
        question
    }

    fn sources_digest(&self, name: &str, sources: &ResourceSources) -> Digest {
        let mut key = Hasher::new("filtered");
        for file in &sources.files {
            let relative =
                self.build.as_ref().and_then(|build| file.strip_prefix(&build.tool.root).ok()).unwrap_or(file);
            key.field(name, &*relative.to_string_lossy()).optional("content", self.host.file_digest(file).ok());
            for variable in variables_in(&walk::searchable(file)) {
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
            for (sources, name) in files.iter().filter_map(|name| Some((set.sources_of_resource(name)?, name))) {
                match self.content(name, &sources) {
                    Some(content) => fs_err::write(copy.join(name), content)?,
                    None if sources.needs_build
                        && self.filtered(name, &sources).is_some_and(|output| output.digest.is_none()) => {}
                    // Liquibase reports an unreadable file itself, if it needs that file.
                    None if fs_err::File::open(&sources.files[0]).is_err() => {}
                    None => reflink_copy::reflink_or_copy(&sources.files[0], copy.join(name)).map(drop)?,
                }
            }
            copies.push(copy);
        }
        Ok(copies)
    }
}

impl ProjectFiles for ClassPathFiles {
    fn resource(&self, name: &str) -> Option<Vec<Resource>> {
        let mut found = Vec::new();
        for set in &self.sets {
            match set.sources_of_resource(name) {
                Some(sources) if sources.needs_build => {
                    found.extend(self.filtered(name, &sources)?.digest.map(Resource::File));
                }
                Some(sources) => found.push(Resource::File(self.host.file_digest(&sources.files[0]).ok()?)),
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
        self.classes.matches(name, digest)
    }

    fn copy_resources(&self, to: &Path) -> Result<Vec<PathBuf>, ProjectError> {
        Ok(self.copy(to)?)
    }

    fn class_folders(&self) -> Vec<PathBuf> {
        self.classes.sets.iter().flat_map(|set| set.classes.clone()).collect()
    }

    fn require_current(&self, classes: &[String]) -> Result<(), ProjectError> {
        let outdated = self.classes.outdated(classes);
        if outdated.is_empty() { Ok(()) } else { Err(StaleClasses { classes: self.classes.clone(), outdated }.into()) }
    }

    fn source_of(&self, name: &str) -> Option<PathBuf> {
        self.sets.iter().find_map(|set| set.sources_of_resource(name)?.files.into_iter().next())
    }

    fn source_folders_of(&self, name: &str) -> Vec<PathBuf> {
        self.sets.iter().flat_map(|set| set.folders_of(name)).collect()
    }
}
