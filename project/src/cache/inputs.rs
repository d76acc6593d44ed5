//! The files and variables that an answer about a project depends on.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use answers::{Input, listing_digest};
use host::{Digest, Environment, Hasher, Host, normal_name};

use crate::walk;

/// What a tool or a framework is known to read.
#[derive(Default)]
pub(crate) struct Consulted {
    /// Each may also be missing.
    pub(crate) files: BTreeSet<PathBuf>,
    listings: Vec<Input>,
    variables: BTreeSet<String>,
}

impl Consulted {
    /// A name that ends in `*` stands for all with that prefix.
    pub(crate) fn add_variables<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) {
        let normal = |name: &str| normal_name(name) + if name.ends_with('*') { "*" } else { "" };
        self.variables.extend(names.into_iter().map(normal));
    }

    /// Adds the files at any depth whose names start with the prefix.
    pub(crate) fn add_folder(&mut self, path: PathBuf, prefix: &str) {
        let files: Vec<_> = files_in(&path, prefix).collect();
        self.listings.push(Input::SourceListing { digest: names_digest(&path, &files), path, prefix: prefix.into() });
        self.files.extend(files);
    }

    pub(crate) fn variable_values<'a>(&self, environment: &'a Environment) -> impl Iterator<Item = &'a [u8]> {
        matching(&self.variables, environment).map(|(_, value)| value)
    }

    /// As they are now.
    pub(crate) fn observe(self, host: &Host) -> Vec<Input> {
        let variables = Input::Settings { digest: variables_digest(&self.variables, host), names: self.variables };
        self.files.into_iter().map(|file| Input::of_path(file, host)).chain(self.listings).chain([variables]).collect()
    }
}

pub(crate) fn holds(input: &Input, host: &Host) -> bool {
    match input {
        Input::SourceListing { path, prefix, digest } => {
            names_digest(path, &files_in(path, prefix).collect::<Vec<_>>()) == *digest
        }
        Input::Settings { names, digest } => variables_digest(names, host) == *digest,
        other => other.holds(host),
    }
}

/// When one of their files was last changed.
pub(crate) fn last_change(inputs: &[Input]) -> SystemTime {
    inputs.iter().filter_map(Input::path).filter(|path| path.is_file()).map(change_time).max().unwrap_or(UNIX_EPOCH)
}

/// The file's ctime, or the current time if it is missing. Unlike the mtime, it moves when an old file is put back.
pub(crate) fn change_time(file: &Path) -> SystemTime {
    let time = |found: std::fs::Metadata| {
        Some(UNIX_EPOCH + Duration::new(found.ctime().try_into().ok()?, found.ctime_nsec().try_into().ok()?))
    };
    fs_err::metadata(file).ok().and_then(time).unwrap_or_else(SystemTime::now)
}

fn files_in(folder: &Path, prefix: &str) -> impl Iterator<Item = PathBuf> {
    walk::files(folder, usize::MAX, |_| true).filter(move |file| walk::file_name(file).starts_with(prefix))
}

fn names_digest(folder: &Path, files: &[PathBuf]) -> Digest {
    listing_digest(files.iter().filter_map(|file| file.strip_prefix(folder).ok()))
}

fn variables_digest(names: &BTreeSet<String>, host: &Host) -> Digest {
    let found = matching(names, &host.environment);
    found
        .fold(&mut Hasher::new("settings"), |hasher, (name, value)| hasher.field("name", name).field("value", value))
        .finish()
}

fn matching<'a>(names: &BTreeSet<String>, environment: &'a Environment) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
    let prefixes: Vec<_> = names.iter().filter_map(|name| name.strip_suffix('*')).collect();
    let found = environment.variables.iter().filter(move |(name, _)| {
        let normal = normal_name(&name.to_string_lossy());
        names.contains(&normal) || prefixes.iter().any(|prefix| normal.starts_with(prefix))
    });
    found.map(|(name, value)| (name.as_bytes(), value.as_bytes()))
}
