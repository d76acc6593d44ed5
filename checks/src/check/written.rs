//! Telling by a scratch cluster's files which tables and sequences have been written.
//!
//! A file is marked by setting its modification time to 1970, so any write shows, however coarse the clock.

use std::collections::HashSet;
use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use engine::Result;

use crate::schema::Relation;
use crate::session::Session;

const SEGMENT_BYTES: u64 = 1 << 30;

/// The OIDs of those that have been written since they were marked, if only by a transaction that was rolled back.
pub(super) fn written<'a>(
    session: &mut dyn Session,
    folder: &Path,
    among: impl Iterator<Item = Relation<'a>>,
) -> Result<HashSet<u32>> {
    session.rows("CHECKPOINT")?;
    let is_written = |relation: &Relation<'_>| {
        // A checkpoint leaves the pages of an unlogged relation in memory.
        relation.own.file.is_some()
            && (relation.is_unlogged()
                || segments(folder, *relation).any(|(_, file)| file.modified().ok() != Some(UNIX_EPOCH)))
    };
    Ok(among.filter(is_written).map(|relation| relation.own.oid).collect())
}

pub(super) fn mark<'a>(folder: &Path, relations: impl IntoIterator<Item = Relation<'a>>) -> io::Result<()> {
    let mut files = relations.into_iter().flat_map(|relation| segments(folder, relation));
    files.try_for_each(|(path, _)| fs_err::File::open(path)?.file().set_modified(UNIX_EPOCH))
}

/// A table's file grows as soon as it gets a row.
pub(super) fn is_empty(folder: &Path, table: Relation<'_>) -> bool {
    segments(folder, table).next().is_some_and(|(_, file)| file.len() == 0)
}

/// A relation has one more file after each full one.
fn segments(folder: &Path, relation: Relation<'_>) -> impl Iterator<Item = (PathBuf, Metadata)> {
    let with_metadata = |path: PathBuf| fs_err::metadata(&path).ok().map(|file| (path, file));
    let first = relation.own.file.as_ref().and_then(|file| with_metadata(folder.join(file)));
    let mut number = 0;
    std::iter::successors(first, move |(path, file)| {
        number += 1;
        (file.len() >= SEGMENT_BYTES).then(|| with_metadata(path.with_extension(number.to_string())))?
    })
}
