use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use journal::Disk;
use parking_lot::Mutex;

use crate::backend::{FileSystem, file_system};
use crate::layout::Layout;
use crate::operation::Operation;
use crate::pages::BootAndOwner;
use crate::session::{JournalAndIndex, Session, Warn};
use crate::{Catalog, Error, Owner, Plans, Result};

/// Space that is held back so that a removal can still be journalled on a full disk.
const BALLAST_BYTES: usize = 1 << 20;

/// An open store. Any number of processes and threads may use one at the same time.
pub struct Store {
    pub(crate) layout: Layout,
    pub(crate) disk: Disk,
    pub(crate) owner: Option<Owner>,
    pub(crate) stop_servers: StopServers,
    pub(crate) warn: Warn,
    pub(crate) is_transient: fn(&[u8]) -> bool,
    pub(crate) boot: String,
    pub(crate) file_system: FileSystem,
    /// Whether large folders may wait in the trash. A caller that sets this must have the trash emptied.
    pub defers_deletion: bool,
    pub(crate) journal_and_index: Mutex<JournalAndIndex>,
}

type StopServers = Arc<dyn Fn(&Path) + Send + Sync>;

#[derive(Clone)]
pub struct StoreOptions {
    pub root: PathBuf,
    /// The account that must own a cluster's files, if it is not this process's.
    pub owner: Option<Owner>,
    /// Ends whatever runs in an instance's or a build's folder. It is called before that folder is deleted.
    pub stop_servers: StopServers,
    /// Is told of a failure that does not stop the caller.
    pub warn: Warn,
    /// Whether a file of this name belongs to a running server, and so to no state and no packed copy.
    pub is_transient: fn(&[u8]) -> bool,
    pub disk: Disk,
    pub boot: String,
}

impl Store {
    /// Opens the store, making it if need be. [`Store::recover`] comes next, unless the journal is to be repaired.
    pub fn open(options: StoreOptions) -> Result<Self> {
        let StoreOptions { root, owner, stop_servers, warn, is_transient, disk, boot } = options;
        let layout = Layout::open(&root, &disk)?;
        let journal_and_index = Mutex::new(JournalAndIndex::open(&layout, disk.clone(), boot.clone(), warn.clone())?);
        let file_system = file_system(&layout.root);
        Ok(Self {
            layout,
            disk,
            owner,
            stop_servers,
            warn,
            is_transient,
            boot,
            file_system,
            defers_deletion: false,
            journal_and_index,
        })
    }

    pub fn root(&self) -> &Path {
        &self.layout.root
    }

    pub fn boot(&self) -> &str {
        &self.boot
    }

    pub fn plans(&self) -> Plans {
        Plans::new(self.layout.plans())
    }

    /// Asks the catalog, which nothing changes meanwhile.
    pub fn read<T>(&self, mut query: impl FnMut(&Catalog) -> Result<T>) -> Result<T> {
        self.session(|session| query(session.catalog()?))
    }

    pub fn change_setting(&self, name: &str, value: Option<&str>) -> Result<()> {
        let operation = Operation::SettingChanged { name: name.into(), value: value.map(Into::into) };
        self.retry_without_ballast(|| self.session(|session| session.commit(operation.clone())))
    }

    pub(crate) fn boot_and_owner(&self) -> BootAndOwner<'_> {
        BootAndOwner { boot: &self.boot, owner: self.owner }
    }

    pub(crate) fn session<T>(&self, task: impl FnMut(&mut Session<'_>) -> Result<T>) -> Result<T> {
        self.journal_and_index.lock().session(task)
    }

    /// Runs a task that leads to more room, giving up the ballast if the task finds none.
    pub(crate) fn retry_without_ballast<T>(&self, mut task: impl FnMut() -> Result<T>) -> Result<T> {
        match task() {
            Err(error) if Error::is_out_of_space(&error) => {
                Disk::default().remove(&self.layout.ballast())?;
                task()
            }
            result => result,
        }
    }

    pub(crate) fn create_ballast(&self) -> io::Result<()> {
        let path = self.layout.ballast();
        if fs_err::metadata(&path).is_ok_and(|metadata| metadata.len() >= BALLAST_BYTES as u64) {
            return Ok(());
        }
        // A file system that compresses would give zeros no space.
        let noise = (0..BALLAST_BYTES / 16).flat_map(|n| xxhash_rust::xxh3::xxh3_128(&n.to_le_bytes()).to_le_bytes());
        fs_err::File::create(&path)?.write_all(&noise.collect::<Vec<u8>>())
    }
}
