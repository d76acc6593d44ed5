//! Copies of the defaults files in an encoding that Liquibase can read.

use std::io;
use std::path::Path;

use host::Digest;

use crate::defaults::DefaultsFile;
use crate::observation::PathKind;
use crate::setting_name::key_matches;
use crate::{Defaults, Observation};

/// Copies that Liquibase can read, of files that have a byte-order mark or are in UTF-16.
pub(crate) struct ReencodedDefaults {
    folder: tempfile::TempDir,
    pub(crate) originals: Vec<Observation>,
}

impl ReencodedDefaults {
    pub(crate) fn of(defaults: &Defaults<'_>) -> io::Result<Option<Self>> {
        if !defaults.files().iter().any(|file| file.bytes.as_deref().and_then(host::decode_unicode).is_some()) {
            return Ok(None);
        }
        let mut copies = Self { folder: tempfile::tempdir()?, originals: Vec::new() };
        for (file, name) in defaults.files().into_iter().zip(["clean.local.properties", "clean.properties"]) {
            let DefaultsFile { path, bytes } = file.clone();
            copies.originals.push(match &bytes {
                Some(bytes) => Observation::File { path, digest: Digest::of(bytes) },
                None => Observation::Path { path, found: PathKind::Nothing },
            });
            let bytes = bytes.unwrap_or_default();
            fs_err::write(
                copies.folder.path().join(name),
                host::decode_unicode(&bytes).map_or(bytes, String::into_bytes),
            )?;
        }
        Ok(Some(copies))
    }

    /// The arguments, with the copies in the place of the files.
    pub(crate) fn apply(&self, mut arguments: Vec<String>) -> Vec<String> {
        arguments.retain(|word| !word.split_once('=').is_some_and(|(name, _)| key_matches(name, "defaultsfile")));
        arguments.insert(0, format!("--defaults-file={}", self.folder.path().join("clean.properties").display()));
        arguments
    }

    pub(crate) fn contains(&self, path: &Path) -> bool {
        path.starts_with(self.folder.path())
    }
}
