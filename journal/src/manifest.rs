//! `manifest.json` names the current checkpoint; `manifest.json.bak` is the manifest before it.

use std::io::{self, ErrorKind};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::segment::CHECKPOINTS;
use crate::{Disk, Error, Position};

const FORMAT: u32 = 1;
pub(crate) const CURRENT: &str = "manifest.json";
pub(crate) const BACKUP: &str = "manifest.json.bak";

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    /// The checkpoint's file, absent while the journal still starts at its first record.
    checkpoint: Option<String>,
    position: Position,
    checksum: u32,
}

impl Manifest {
    fn expected_checksum(&self) -> u32 {
        let Position { lsn, checksum } = self.position;
        let name = self.checkpoint.as_deref().unwrap_or_default();
        crc32c::crc32c(format!("{} {name} {lsn} {checksum}", self.format).as_bytes())
    }
}

pub(crate) fn write(disk: &Disk, folder: &Path, name: &str, position: Position) -> io::Result<()> {
    let file = CHECKPOINTS.path(Path::new(""), position.lsn);
    let checkpoint = (position != Position::default()).then(|| file.to_string_lossy().into_owned());
    let mut manifest = Manifest { format: FORMAT, checkpoint, position, checksum: 0 };
    manifest.checksum = manifest.expected_checksum();
    disk.replace(&folder.join(name), &serde_json::to_vec_pretty(&manifest)?)
}

/// The position that one manifest names, or `None` if it is missing or damaged.
pub(crate) fn read(folder: &Path, name: &str) -> Result<Option<Position>, Error> {
    let bytes = match fs_err::read(folder.join(name)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other?,
    };
    match serde_json::from_slice::<Manifest>(&bytes)
        .ok()
        .filter(|manifest| manifest.checksum == manifest.expected_checksum())
    {
        Some(manifest) if manifest.format > FORMAT => {
            Err(Error::NewerFormat { folder: folder.into(), found: manifest.format })
        }
        manifest => Ok(manifest.map(|manifest| manifest.position)),
    }
}
