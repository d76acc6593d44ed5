//! A session is exclusive access to the journal and the catalog, under the journal's lock.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use journal::{Disk, Entry, Frame, Journal, JournalGuard};

use crate::layout::Layout;
use crate::operation::Operation;
use crate::{Catalog, Error, Result, machine};

/// A process's handles on the journal and the index.
pub(crate) struct JournalAndIndex {
    pub(crate) journal: Journal,
    index: Index,
}

pub(crate) type Warn = std::sync::Arc<dyn Fn(String) + Send + Sync>;

struct Index {
    warn: Warn,
    path: PathBuf,
    boot: String,
    open: Option<OpenIndex>,
    /// Set by a rebuild, after which the folders on the disk are due for a full comparison with the catalog.
    rebuilt: bool,
    /// Tells the same to other processes, if the disk has room for it.
    sweep_flag: PathBuf,
}

struct OpenIndex {
    catalog: Catalog,
    /// The inode that it was opened on, or `None` if it is in memory.
    inode: Option<u64>,
}

pub(crate) struct Session<'a> {
    pub(crate) journal: JournalGuard<'a>,
    index: &'a mut Index,
    wrote: bool,
}

impl JournalAndIndex {
    pub(crate) fn open(layout: &Layout, disk: Disk, boot: String, warn: Warn) -> Result<Self> {
        let journal = Journal::open(&layout.journal(), disk, machine::machine_id())?;
        let index =
            Index { warn, path: layout.index(), boot, open: None, rebuilt: false, sweep_flag: layout.sweep_flag() };
        Ok(Self { journal, index })
    }

    /// Runs `task` on an index that reflects the whole journal. If the index proves damaged before the task
    /// has written anything, it is rebuilt and the task runs again.
    pub(crate) fn session<T>(&mut self, mut task: impl FnMut(&mut Session<'_>) -> Result<T>) -> Result<T> {
        let mut session = Session { journal: self.journal.lock()?, index: &mut self.index, wrote: false };
        if let bytes @ 1.. = session.journal.cut_bytes() {
            tracing::info!(bytes, "cut a torn tail off the journal");
        }
        if !session.follow_journal().unwrap_or(false) {
            session.rebuild()?;
        }
        match task(&mut session) {
            Err(Error::Index(_)) if !session.wrote => session.rebuild().and_then(|()| task(&mut session)),
            result => result,
        }
    }
}

impl Session<'_> {
    pub(crate) fn catalog(&self) -> Result<&Catalog> {
        self.index.open.as_ref().map(|open| &open.catalog).ok_or(Error::Index(rusqlite::Error::InvalidQuery))
    }

    pub(crate) fn commit(&mut self, operation: Operation) -> Result<()> {
        self.append(vec![Entry::alone(operation)])
    }

    pub(crate) fn append(&mut self, entries: Vec<Entry<Operation>>) -> Result<()> {
        let records = self.journal.append(machine::now(), entries)?;
        self.wrote = true;
        if self.catalog()?.apply(&self.index.boot, records).is_err() {
            self.rebuild()?;
        }
        if self.journal.checkpoint_is_due() {
            // The records are safe, so a checkpoint that fails is no failure of the caller's. It stays due.
            if let Err(error) = self.checkpoint() {
                (self.index.warn)(format!("could not checkpoint the journal: {error}"));
            }
        }
        Ok(())
    }

    /// Derives the catalog from the journal, not from the index, so that a damaged index never reaches a checkpoint.
    pub(crate) fn replay(&mut self) -> Result<Catalog> {
        let catalog = Catalog::in_memory()?;
        catalog.rebuild("", &self.journal.history()?)?;
        Ok(catalog)
    }

    pub(crate) fn checkpoint(&mut self) -> Result<()> {
        let snapshot = self.replay()?.snapshot()?;
        Ok(self.journal.checkpoint(&snapshot)?)
    }

    pub(crate) fn is_sweep_due(&self) -> bool {
        self.index.rebuilt || self.index.sweep_flag.exists()
    }

    pub(crate) fn end_sweep(&mut self) -> std::io::Result<()> {
        self.index.rebuilt = false;
        Disk::default().remove(&self.index.sweep_flag)
    }

    pub(crate) fn rebuild(&mut self) -> Result<()> {
        let history = self.journal.history()?;
        let index = &mut *self.index;
        index.open = None;
        index.rebuilt = true;
        fs_err::File::create(&index.sweep_flag).ok();
        for suffix in ["db", "db-wal", "db-shm", "db-journal"] {
            Disk::default().remove(&index.path.with_extension(suffix))?;
        }
        let on_disk = Catalog::open(&index.path).and_then(|new| new.rebuild(&index.boot, &history).map(|()| new));
        index.open = Some(match on_disk {
            Ok(catalog) => OpenIndex { catalog, inode: index.inode() },
            // Making room must stay possible on a disk that has none for the index.
            Err(Error::Index(error)) => {
                (index.warn)(format!("keeping the index in memory: {error}"));
                let catalog = Catalog::in_memory()?;
                catalog.rebuild(&index.boot, &history)?;
                OpenIndex { catalog, inode: None }
            }
            Err(error) => return Err(error),
        });
        Ok(())
    }

    /// Applies the records that the index lacks, or says that it cannot be brought up to date.
    fn follow_journal(&mut self) -> Result<bool> {
        let inode = self.index.inode();
        if self.index.open.as_ref().is_none_or(|open| open.inode.is_some() && open.inode != inode) {
            self.index.open = None;
            if inode.is_none() {
                return Ok(false);
            }
            self.index.open = Some(OpenIndex { catalog: Catalog::open(&self.index.path)?, inode });
        }
        let catalog = self.catalog()?;
        let position = catalog.position(&self.index.boot);
        let Some(frames) = position.and_then(|position| self.journal.frames_after(position)) else { return Ok(false) };
        catalog.apply(&self.index.boot, frames.iter().map(Frame::record).collect::<Result<_, _>>()?)?;
        Ok(true)
    }
}

impl Index {
    fn inode(&self) -> Option<u64> {
        fs_err::metadata(&self.path).ok().map(|metadata| metadata.ino())
    }
}
