//! Liquibase's defaults files, as far as this side must read them. Liquibase itself has the last word.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use host::{Digest, Environment, Hasher};

use crate::observation::Found;
use crate::setting_name::{is_key, normal_name};
use crate::{Invocation, Observation};

/// The defaults file and the `.local` one beside it, which goes first.
pub struct Defaults<'a> {
    invocation: &'a Invocation,
    environment: &'a Environment,
    files: [(PathBuf, Option<Vec<u8>>); 2],
}

/// Copies that Liquibase can read, of files that have a byte-order mark or are in UTF-16.
pub(crate) struct CleanCopies {
    folder: tempfile::TempDir,
    pub(crate) originals: Vec<Observation>,
}

impl<'a> Defaults<'a> {
    pub fn read(invocation: &'a Invocation, environment: &'a Environment) -> Self {
        let name = invocation.option("defaults-file").or_else(|| variable(environment, "defaultsfile"));
        let name = name.unwrap_or("liquibase.properties");
        let local =
            name.strip_suffix(".properties").map_or_else(|| name.into(), |stem| format!("{stem}.local.properties"));
        let read = |name: &str| (name.into(), fs_err::read(environment.folder.join(name)).ok());
        Self { invocation, environment, files: [read(&local), read(name)] }
    }

    pub fn has_file(&self) -> bool {
        self.files[1].1.is_some()
    }

    /// A setting such as `url`, from the options, the environment or the files.
    pub fn get(&self, name: &str) -> Option<String> {
        self.written(name).filter(|value| !value.is_empty())
    }

    /// As [`Self::get`], also if it is set to nothing.
    pub fn written(&self, name: &str) -> Option<String> {
        let wanted = normal_name(name);
        let in_file = |bytes: &Vec<u8>| properties(bytes).into_iter().find(|(key, _)| is_key(key, &wanted));
        let in_files =
            || self.files.iter().find_map(|(_, bytes)| in_file(bytes.as_ref()?)).map(|(_, value)| value.trim().into());
        let given = self.invocation.option(name).or_else(|| variable(self.environment, &wanted));
        given.map(Into::into).or_else(in_files)
    }

    pub(crate) fn digest(&self) -> Digest {
        Hasher::new("defaults")
            .optional("local", self.files[0].1.as_ref())
            .optional("file", self.files[1].1.as_ref())
            .finish()
    }

    /// Liquibase reads these files as ISO-8859-1, whatever they were saved as.
    pub(crate) fn warn_of_misreadings(&self) {
        for (path, bytes) in &self.files {
            let text = host::lenient_text(bytes.as_deref().unwrap_or_default());
            let is_misread = |line: &str| !line.is_ascii() && !line.trim_start().starts_with(['#', '!']);
            if let Some(index) = text.lines().position(is_misread) {
                let rule = r"Liquibase reads this line as ISO-8859-1; write letters outside ASCII as in \u00e9";
                tracing::warn!("{}:{}: {rule}", path.display(), index + 1);
            }
        }
    }

    pub(crate) fn clean_copies(&self) -> io::Result<Option<CleanCopies>> {
        if !self.files.iter().any(|(_, bytes)| bytes.as_deref().and_then(host::decode_unicode).is_some()) {
            return Ok(None);
        }
        let mut copies = CleanCopies { folder: tempfile::tempdir()?, originals: Vec::new() };
        for ((path, bytes), name) in self.files.clone().into_iter().zip(["clean.local.properties", "clean.properties"])
        {
            copies.originals.push(match &bytes {
                Some(bytes) => Observation::File { path, digest: Digest::of(bytes) },
                None => Observation::Path { path, found: Found::Nothing },
            });
            let bytes = bytes.unwrap_or_default();
            fs_err::write(
                copies.folder.path().join(name),
                host::decode_unicode(&bytes).map_or(bytes, String::into_bytes),
            )?;
        }
        Ok(Some(copies))
    }
}

impl CleanCopies {
    /// The arguments, with the copies in the place of the files.
    pub(crate) fn apply(&self, mut arguments: Vec<String>) -> Vec<String> {
        arguments.retain(|word| !word.split_once('=').is_some_and(|(name, _)| is_key(name, "defaultsfile")));
        arguments.insert(0, format!("--defaults-file={}", self.folder.path().join("clean.properties").display()));
        arguments
    }

    pub(crate) fn contains(&self, path: &Path) -> bool {
        path.starts_with(self.folder.path())
    }
}

/// The entries of a properties file, or none if it is malformed.
pub fn properties(bytes: &[u8]) -> HashMap<String, String> {
    java_properties::read(host::decode_unicode(bytes).as_deref().map_or(bytes, str::as_bytes)).unwrap_or_default()
}

fn variable<'a>(environment: &'a Environment, wanted: &str) -> Option<&'a str> {
    let is_it = |name: &str| normal_name(name).starts_with("liquibase") && is_key(name, wanted);
    environment.variables.iter().rev().find_map(|(name, value)| is_it(name.to_str()?).then(|| value.to_str())?)
}
