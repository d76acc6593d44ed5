//! Copies of the defaults files in an encoding that Liquibase can read.

use std::io;
use std::path::Path;

use answers::{Input, PathKind};
use host::Digest;

use crate::Defaults;
use crate::defaults::DefaultsFile;
use crate::setting_name::key_matches;

/// Copies that Liquibase can read, of files that have a byte-order mark.
pub(crate) struct ReencodedDefaults {
    folder: tempfile::TempDir,
    pub(crate) originals: Vec<Input>,
}

impl ReencodedDefaults {
    pub(crate) fn of(defaults: &Defaults<'_>) -> io::Result<Option<Self>> {
        if !defaults.files().iter().any(|file| file.bytes.as_deref().is_some_and(host::has_byte_order_mark)) {
            return Ok(None);
        }
        let mut copies = Self { folder: tempfile::tempdir()?, originals: Vec::new() };
        for (file, name) in defaults.files().into_iter().zip(["clean.local.properties", "clean.properties"]) {
            let DefaultsFile { path, bytes, entries } = file;
            let path = path.clone();
            copies.originals.push(match bytes {
                Some(bytes) => Input::File { path, digest: Digest::of(bytes) },
                None => Input::Path { path, found: PathKind::Nothing },
            });
            let lines = entries.iter().flat_map(|(key, value)| [escaped(key), "=".into(), escaped(value), "\n".into()]);
            fs_err::write(copies.folder.path().join(name), lines.collect::<String>())?;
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

fn escaped(text: &str) -> String {
    text.encode_utf16().map(|unit| format!("\\u{unit:04x}")).collect::<Vec<_>>().concat()
}
