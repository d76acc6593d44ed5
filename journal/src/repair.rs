//! Repairing a damaged journal: read the frames that are intact, then start again from a checkpoint of them.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::checkpoint::Checkpoint;
use crate::frame::OVERHEAD_BYTES;
use crate::log::{remove_files_before, start_segment};
use crate::segment::{CHECKPOINTS, Chunk, SEGMENTS, split_into_chunks};
use crate::{Error, History, Journal, Lsn, Position, checkpoint, manifest};

#[derive(Clone, Copy, Debug, Default)]
pub struct RepairOptions {
    /// Leave out every record after this one.
    pub to_lsn: Option<Lsn>,
    /// Go on past damage, instead of leaving out all that follows it.
    pub skip_damaged: bool,
}

/// A repair in progress, which holds the journal's lock. Nothing is changed before [`Repair::finish`].
pub struct Repair<'a> {
    journal: &'a mut Journal,
    pub history: History,
    /// The records that are not in `history`.
    pub skipped: Vec<Gap>,
    /// No record that was ever written has a higher number.
    highest_lsn: Lsn,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Gap {
    pub first_lsn: Lsn,
    pub last_lsn: Lsn,
    pub reason: &'static str,
}

impl Journal {
    pub fn repair(&mut self, options: RepairOptions) -> Result<Repair<'_>, Error> {
        self.lock.file().lock()?;
        self.verified_tail = None;
        let history = History { start: Position::default(), checkpoint: None, frames: Vec::new() };
        let mut repair = Repair { journal: self, history, skipped: Vec::new(), highest_lsn: Lsn(0) };
        repair.choose_checkpoint(options)?;
        repair.collect_readable_frames(options)?;
        Ok(repair)
    }
}

impl Repair<'_> {
    /// Keeps a copy of the old files in the folder returned, and starts the journal again from `catalog`.
    pub fn finish(self, catalog: &[u8]) -> Result<PathBuf, Error> {
        let Journal { folder, disk, .. } = &*self.journal;
        let position = Position { lsn: self.highest_lsn.next(), checksum: crc32c::crc32c(catalog) };
        let backup_folder = folder.join(format!("before-repair-{}", position.lsn));
        disk.create_folders_durably(&backup_folder)?;
        for entry in fs_err::read_dir(folder)? {
            let entry = entry?;
            if entry.file_type()?.is_file() && entry.file_name() != ".lock" {
                disk.replace(&backup_folder.join(entry.file_name()), &fs_err::read(entry.path())?)?;
            }
        }
        checkpoint::write(disk, folder, position, catalog)?;
        start_segment(disk, folder, position.lsn.next())?;
        for name in [manifest::CURRENT, manifest::BACKUP] {
            manifest::write(disk, folder, name, position)?;
        }
        remove_files_before(disk, folder, position.lsn)?;
        Ok(backup_folder)
    }

    fn choose_checkpoint(&mut self, options: RepairOptions) -> Result<(), Error> {
        let folder = &self.journal.folder;
        for name in [manifest::CURRENT, manifest::BACKUP] {
            self.highest_lsn = self.highest_lsn.max(manifest::read(folder, name)?.unwrap_or_default().lsn);
        }
        let checkpoints = CHECKPOINTS.list(folder)?;
        self.highest_lsn = self.highest_lsn.max(checkpoints.last().copied().unwrap_or_default());
        for lsn in checkpoints.iter().rev().filter(|lsn| options.to_lsn.is_none_or(|wanted| **lsn <= wanted)) {
            if let Some(Checkpoint { position: start, catalog }) = checkpoint::read(folder, *lsn)? {
                self.history.start = start;
                self.history.checkpoint = Some(catalog);
                return Ok(());
            }
        }
        match (options.to_lsn, checkpoints.first()) {
            (Some(wanted), Some(&oldest)) if wanted < oldest && !has_first_segment(folder) => {
                Err(Error::Compacted { wanted, oldest })
            }
            _ => Ok(()),
        }
    }

    fn collect_readable_frames(&mut self, options: RepairOptions) -> Result<(), Error> {
        let folder = self.journal.folder.clone();
        let mut last = self.history.start.lsn;
        for first in SEGMENTS.list(&folder)? {
            let mut highest_possible_lsn = Lsn(first.0.saturating_sub(1));
            for chunk in split_into_chunks(&fs_err::read(SEGMENTS.path(&folder, first))?) {
                let frame = match chunk {
                    Chunk::Frame(frame) => frame,
                    Chunk::Corrupt { bytes, .. } => {
                        highest_possible_lsn.0 =
                            highest_possible_lsn.0.saturating_add(bytes.div_ceil(OVERHEAD_BYTES) as u64);
                        continue;
                    }
                };
                let lsn = frame.position.lsn;
                highest_possible_lsn = lsn;
                if lsn <= last {
                    continue;
                }
                if lsn > last.next() {
                    self.skip(last.next(), Lsn(lsn.0 - 1), "damaged or missing");
                }
                last = lsn;
                if options.to_lsn.is_some_and(|wanted| lsn > wanted) {
                    self.skip(lsn, lsn, "after the record asked for");
                } else if !self.skipped.is_empty() && !options.skip_damaged {
                    self.skip(lsn, lsn, "after the damage");
                } else {
                    self.history.frames.push(frame);
                }
            }
            self.highest_lsn = self.highest_lsn.max(highest_possible_lsn).max(last);
        }
        Ok(())
    }

    fn skip(&mut self, first_lsn: Lsn, last_lsn: Lsn, reason: &'static str) {
        match self.skipped.last_mut() {
            Some(gap) if gap.reason == reason && gap.last_lsn.next() == first_lsn => gap.last_lsn = last_lsn,
            _ => self.skipped.push(Gap { first_lsn, last_lsn, reason }),
        }
    }
}

fn has_first_segment(folder: &Path) -> bool {
    SEGMENTS.path(folder, Lsn(1)).exists()
}

impl Drop for Repair<'_> {
    fn drop(&mut self) {
        self.journal.lock.file().unlock().ok();
    }
}
