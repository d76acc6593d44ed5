//! Reading and appending under the journal's lock.

use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::checkpoint::Checkpoint;
use crate::segment::{CHECKPOINTS, Chunk, SEGMENTS, split_into_chunks};
use crate::{Disk, Entry, Error, Frame, Kind, Lsn, Position, Record, checkpoint, manifest};

/// A checkpoint is due when this much has been written since the last, which bounds the work of opening.
const CHECKPOINT_AFTER_BYTES: usize = 256 << 10;
const KEPT_CHECKPOINTS: usize = 3;

/// One process's handle on a journal folder.
pub struct Journal {
    pub(crate) folder: PathBuf,
    pub(crate) disk: Disk,
    pub(crate) lock: fs_err::File,
    machine: String,
    /// What this process had verified when it last held the lock.
    pub(crate) verified_tail: Option<Tail>,
}

/// The journal while no other process can use it.
pub struct JournalGuard<'a> {
    journal: &'a mut Journal,
    tail: Tail,
    cut_bytes: u64,
}

/// The frames after a checkpoint, and where the next one goes.
#[derive(Default)]
pub(crate) struct Tail {
    start: Position,
    frames: Vec<Frame>,
    segment: Lsn,
    offset: u64,
}

/// All that is needed to derive the catalog from nothing.
pub struct History {
    pub start: Position,
    pub checkpoint: Option<Vec<u8>>,
    pub frames: Vec<Frame>,
}

/// What a full check found.
#[derive(Debug, Serialize)]
pub struct Report {
    #[serde(rename = "segment_count")]
    pub segments: usize,
    #[serde(rename = "checkpoint_count")]
    pub checkpoints: usize,
    #[serde(rename = "record_count")]
    pub records: usize,
    pub checkpoint_lsn: Lsn,
    pub last_lsn: Lsn,
    /// Files that are damaged or missing, but that the journal can do without.
    pub damaged_spares: Vec<PathBuf>,
}

impl Journal {
    pub fn open(folder: &Path, disk: Disk, machine: String) -> Result<Self, Error> {
        disk.create_folders_durably(folder)?;
        let lock = fs_err::OpenOptions::new().create(true).truncate(false).write(true).open(folder.join(".lock"))?;
        Ok(Self { folder: folder.into(), disk, lock, machine, verified_tail: None })
    }

    /// Takes the lock, verifies what other processes have written, and cuts off a torn tail.
    pub fn lock(&mut self) -> Result<JournalGuard<'_>, Error> {
        self.lock.file().lock()?;
        let verified_tail = self.verified_tail.take();
        let mut locked = JournalGuard { journal: self, tail: Tail::default(), cut_bytes: 0 };
        locked.tail = locked.catch_up(verified_tail)?;
        Ok(locked)
    }
}

impl JournalGuard<'_> {
    pub fn last(&self) -> Position {
        self.tail.last()
    }

    /// The size of the torn tail that taking the lock cut off.
    pub fn cut_bytes(&self) -> u64 {
        self.cut_bytes
    }

    /// The frames after a position, or `None` if it is older than the checkpoint or not of this journal.
    pub fn frames_after(&self, position: Position) -> Option<&[Frame]> {
        if position == self.tail.start {
            return Some(&self.tail.frames);
        }
        let index = usize::try_from(position.lsn.0.checked_sub(self.tail.start.lsn.next().0)?).ok()?;
        (self.tail.frames.get(index)?.position == position).then(|| &self.tail.frames[index + 1..])
    }

    /// The newest sound checkpoint and every frame after it.
    pub fn history(&mut self) -> Result<History, Error> {
        let folder = self.journal.folder.clone();
        for lsn in CHECKPOINTS.list(&folder)?.into_iter().rev().filter(|lsn| *lsn <= self.tail.start.lsn) {
            if let Some(Checkpoint { position: start, catalog }) = checkpoint::read(&folder, lsn)? {
                return Ok(History { start, checkpoint: Some(catalog), frames: self.read_from(start)?.frames });
            }
        }
        if !SEGMENTS.path(&folder, Lsn(1)).exists() {
            let lsn = self.tail.start.lsn;
            return Err(Error::damaged(CHECKPOINTS.path(&folder, lsn), 0, lsn, "no checkpoint is sound"));
        }
        let start = Position::default();
        Ok(History { start, checkpoint: None, frames: self.read_from(start)?.frames })
    }

    /// Every frame that compaction has kept.
    pub fn kept_frames(&mut self) -> Result<Vec<Frame>, Error> {
        let first = SEGMENTS.list(&self.journal.folder)?.first().copied().unwrap_or(Lsn(1));
        Ok(self.read_from(Position { lsn: Lsn(first.0.saturating_sub(1)), checksum: 0 })?.frames)
    }

    /// Checks every file, also those that opening the journal has no need to read.
    pub fn verify(&mut self) -> Result<Report, Error> {
        let folder = self.journal.folder.clone();
        let frames = self.kept_frames()?;
        for frame in &frames {
            frame.record::<serde::de::IgnoredAny>()?;
        }
        self.history()?;
        let mut checkpoints = CHECKPOINTS.list(&folder)?;
        let count = checkpoints.len();
        checkpoints.extend(Some(self.tail.start.lsn).filter(|lsn| lsn.0 > 0 && !checkpoints.contains(lsn)));
        let mut damaged_spares = Vec::new();
        for lsn in checkpoints {
            if checkpoint::read(&folder, lsn)?.is_none() {
                damaged_spares.push(CHECKPOINTS.path(&folder, lsn));
            }
        }
        for name in [manifest::CURRENT, manifest::BACKUP] {
            if manifest::read(&folder, name)?.is_none() {
                damaged_spares.push(folder.join(name));
            }
        }
        Ok(Report {
            segments: SEGMENTS.list(&folder)?.len(),
            checkpoints: count,
            records: frames.len(),
            checkpoint_lsn: self.tail.start.lsn,
            last_lsn: self.last().lsn,
            damaged_spares,
        })
    }

    /// Writes the entries in order. If one is a commit, all are durable on return.
    pub fn append<T: Serialize>(&mut self, timestamp: u64, entries: Vec<Entry<T>>) -> Result<Vec<Record<T>>, Error> {
        let Journal { folder, disk, machine, .. } = &*self.journal;
        let mut bytes = Vec::new();
        let mut frames = Vec::new();
        let mut lsn = self.last().lsn;
        for entry in &entries {
            lsn = lsn.next();
            frames.push(entry.encode(lsn, timestamp, machine, &mut bytes)?);
        }
        let mut file = disk.append(&SEGMENTS.path(folder, self.tail.segment))?;
        let commits = entries.iter().any(|entry| entry.kind == Kind::Commit);
        if let Err(error) = file.write_all(&bytes).and_then(|()| if commits { file.sync() } else { Ok(()) }) {
            // Should this fail as well, the next reader keeps the whole frames and cuts off the rest.
            file.truncate(self.tail.offset).ok();
            return Err(error.into());
        }
        let records = entries.into_iter().zip(&frames).map(|(Entry { transaction, kind, operation }, frame)| Record {
            position: frame.position,
            transaction,
            kind,
            timestamp,
            machine: machine.clone(),
            operation,
        });
        let records = records.collect();
        self.tail.offset += bytes.len() as u64;
        self.tail.frames.extend(frames);
        Ok(records)
    }

    pub fn checkpoint_is_due(&self) -> bool {
        self.tail.frames.iter().map(Frame::encoded_bytes).sum::<usize>() > CHECKPOINT_AFTER_BYTES
    }

    /// Saves the catalog as it stands at the last record, and drops what older checkpoints cover.
    pub fn checkpoint(&mut self, catalog: &[u8]) -> Result<(), Error> {
        let Journal { folder, disk, .. } = &*self.journal;
        let previous = self.tail.start;
        let position = self.last();
        if position == previous {
            return Ok(());
        }
        // If the new checkpoint is damaged, replay starts at an older one and needs all of this segment.
        disk.sync(&SEGMENTS.path(folder, self.tail.segment))?;
        checkpoint::write(disk, folder, position, catalog)?;
        start_segment(disk, folder, position.lsn.next())?;
        self.tail.segment = position.lsn.next();
        self.tail.offset = 0;
        manifest::write(disk, folder, manifest::BACKUP, previous)?;
        manifest::write(disk, folder, manifest::CURRENT, position)?;
        self.tail.start = position;
        self.tail.frames = Vec::new();

        let checkpoints = CHECKPOINTS.list(folder)?;
        if let Some(oldest) = checkpoints.iter().rev().nth(KEPT_CHECKPOINTS - 1) {
            remove_files_before(disk, folder, previous.lsn.min(*oldest))?;
        }
        Ok(())
    }

    fn catch_up(&mut self, verified_tail: Option<Tail>) -> Result<Tail, Error> {
        let folder = self.journal.folder.clone();
        let segments = SEGMENTS.list(&folder)?;
        if let Some(mut tail) = verified_tail.filter(|tail| segments.last() == Some(&tail.segment))
            && fs_err::metadata(SEGMENTS.path(&folder, tail.segment))?.len() >= tail.offset
        {
            self.read_segment(&mut tail, true)?;
            return Ok(tail);
        }
        let from_manifest = match manifest::read(&folder, manifest::CURRENT)? {
            Some(position) => Some(position),
            None => manifest::read(&folder, manifest::BACKUP)?,
        };
        let start = match from_manifest {
            Some(position) => position,
            None => self.initialise(&segments)?,
        };
        self.read_from(start)
    }

    /// Makes the files of a new journal, or new manifests for one that can be replayed from its first segment.
    fn initialise(&self, segments: &[Lsn]) -> Result<Position, Error> {
        let Journal { folder, disk, .. } = &*self.journal;
        if segments.is_empty() && CHECKPOINTS.list(folder)?.is_empty() {
            start_segment(disk, folder, Lsn(1))?;
        } else if segments.first() != Some(&Lsn(1)) {
            let reason = "the manifest and its backup are missing or damaged";
            return Err(Error::damaged(folder.join(manifest::CURRENT), 0, Lsn(0), reason));
        }
        for name in [manifest::BACKUP, manifest::CURRENT] {
            manifest::write(disk, folder, name, Position::default())?;
        }
        Ok(Position::default())
    }

    fn read_from(&mut self, start: Position) -> Result<Tail, Error> {
        let folder = self.journal.folder.clone();
        let mut segments = SEGMENTS.list(&folder)?;
        segments.retain(|first| *first > start.lsn);
        let mut tail = Tail { start, ..Tail::default() };
        for index in 0..segments.len().max(1) {
            let last = tail.last().lsn;
            if segments.get(index) != Some(&last.next()) {
                let reason = format!("the segment that starts with record {} is missing", last.next());
                return Err(Error::damaged(SEGMENTS.path(&folder, last.next()), 0, last, reason));
            }
            tail.segment = last.next();
            tail.offset = 0;
            self.read_segment(&mut tail, index + 1 == segments.len())?;
        }
        Ok(tail)
    }

    /// Adds the frames from the tail's offset to the end of its segment.
    fn read_segment(&mut self, tail: &mut Tail, is_last: bool) -> Result<(), Error> {
        let path = SEGMENTS.path(&self.journal.folder, tail.segment);
        let mut file = fs_err::File::open(&path)?;
        file.seek(SeekFrom::Start(tail.offset))?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        for chunk in split_into_chunks(&bytes) {
            let last = tail.last().lsn;
            let reason = match chunk {
                Chunk::Frame(frame) if frame.position.lsn == last.next() => {
                    tail.offset += frame.encoded_bytes() as u64;
                    tail.frames.push(frame);
                    continue;
                }
                Chunk::Corrupt { offset, bytes: corrupt_bytes, .. }
                    if is_last && offset + corrupt_bytes == bytes.len() =>
                {
                    let file = self.journal.disk.append(&path)?;
                    file.truncate(tail.offset)?;
                    file.sync()?;
                    self.cut_bytes += corrupt_bytes as u64;
                    break;
                }
                Chunk::Frame(frame) => format!("the next record is {}, not {}", frame.position.lsn, last.next()),
                Chunk::Corrupt { reason, .. } => reason.to_string(),
            };
            return Err(Error::Damaged { file: path, offset: tail.offset, after: last, reason });
        }
        Ok(())
    }
}

impl Drop for JournalGuard<'_> {
    fn drop(&mut self) {
        let tail = std::mem::take(&mut self.tail);
        self.journal.verified_tail = (tail.segment != Lsn::default()).then_some(tail);
        // Closing the file releases the lock too, and there is nothing else to try.
        self.journal.lock.file().unlock().ok();
    }
}

impl Tail {
    fn last(&self) -> Position {
        self.frames.last().map_or(self.start, |frame| frame.position)
    }
}

pub(crate) fn start_segment(disk: &Disk, folder: &Path, first: Lsn) -> std::io::Result<()> {
    disk.create(&SEGMENTS.path(folder, first))?.sync()?;
    disk.sync(folder)
}

/// Removes the checkpoints before the one at `lsn`, and the segments that it covers, oldest first.
pub(crate) fn remove_files_before(disk: &Disk, folder: &Path, lsn: Lsn) -> std::io::Result<()> {
    for old in CHECKPOINTS.list(folder)?.into_iter().filter(|old| *old < lsn) {
        disk.remove(&CHECKPOINTS.path(folder, old))?;
    }
    for old in SEGMENTS.list(folder)?.into_iter().filter(|old| *old <= lsn) {
        disk.remove(&SEGMENTS.path(folder, old))?;
    }
    Ok(())
}
