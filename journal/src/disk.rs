//! The writes that durability depends on, in one place, so that a test can fail any one of them.

use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

/// Performs file operations, each announced to an optional [`Observer`] first.
#[derive(Clone, Default)]
pub struct Disk {
    observer: Option<Arc<dyn Observer>>,
}

/// Sees each operation before it happens. An error takes the operation's place.
pub trait Observer: Send + Sync {
    fn before(&self, event: DiskEvent<'_>) -> io::Result<()>;
}

#[derive(Clone, Copy, Debug)]
pub enum DiskEvent<'a> {
    Create(&'a Path),
    CreateFolder(&'a Path),
    Write(&'a Path),
    Truncate(&'a Path, u64),
    Sync(&'a Path),
    SyncFileSystem(&'a Path),
    Rename { from: &'a Path, to: &'a Path },
    Remove(&'a Path),
}

impl Disk {
    pub fn observed(observer: Arc<dyn Observer>) -> Self {
        Self { observer: Some(observer) }
    }

    /// Creates or empties a file.
    pub fn create(&self, path: &Path) -> io::Result<DiskFile> {
        self.notify_observer(DiskEvent::Create(path))?;
        Ok(DiskFile { file: fs_err::File::create(path)?, disk: self.clone() })
    }

    /// Opens an existing file to add to its end.
    pub fn append(&self, path: &Path) -> io::Result<DiskFile> {
        Ok(DiskFile { file: fs_err::OpenOptions::new().append(true).open(path)?, disk: self.clone() })
    }

    /// Creates a folder and those above it, and makes the new names durable.
    pub fn create_folders_durably(&self, path: &Path) -> io::Result<()> {
        if path.is_dir() {
            return Ok(());
        }
        let parent = parent_of(path);
        self.create_folders_durably(parent)?;
        match self.create_folder(path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => self.sync(parent),
        }
    }

    pub fn create_folder(&self, path: &Path) -> io::Result<()> {
        self.notify_observer(DiskEvent::CreateFolder(path))?;
        fs_err::create_dir(path)
    }

    /// Makes a file's bytes, or the names in a folder, durable.
    pub fn sync(&self, path: &Path) -> io::Result<()> {
        self.notify_observer(DiskEvent::Sync(path))?;
        fs_err::File::open(path)?.sync_all()
    }

    /// Makes all that is in a folder durable. On Linux its whole file system is synced, which is quicker than syncing a
    /// thousand files.
    pub fn sync_file_system(&self, path: &Path) -> io::Result<()> {
        self.notify_observer(DiskEvent::SyncFileSystem(path))?;
        #[cfg(target_os = "linux")]
        rustix::fs::syncfs(fs_err::File::open(path)?.file())?;
        #[cfg(not(target_os = "linux"))]
        sync_tree(path)?;
        Ok(())
    }

    /// Copies a file with its permissions. The kernel shares the blocks where the file system can.
    pub fn copy(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.notify_observer(DiskEvent::Create(to))?;
        fs_err::copy(from, to).map(drop)
    }

    pub fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.notify_observer(DiskEvent::Rename { from, to })?;
        fs_err::rename(from, to)
    }

    /// Removes a file or a whole folder. One that is already gone is no error.
    pub fn remove(&self, path: &Path) -> io::Result<()> {
        self.notify_observer(DiskEvent::Remove(path))?;
        let removed = match fs_err::symlink_metadata(path) {
            Ok(metadata) if metadata.is_dir() => fs_err::remove_dir_all(path),
            Ok(_) => fs_err::remove_file(path),
            Err(error) => Err(error),
        };
        match removed {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            other => other,
        }
    }

    /// Replaces a file so that a crash leaves the old bytes or the new. The caller keeps other writers out.
    pub fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.replace_with_mode(path, bytes, None)
    }

    /// As [`Self::replace`], for a file that only its owner may read.
    pub fn replace_privately(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.replace_with_mode(path, bytes, Some(0o600))
    }

    fn replace_with_mode(&self, path: &Path, bytes: &[u8], mode: Option<u32>) -> io::Result<()> {
        let mut temporary = path.as_os_str().to_owned();
        temporary.push(".tmp");
        let temporary = Path::new(&temporary);
        let mut file = self.create(temporary)?;
        mode.map(|mode| file.file.set_permissions(PermissionsExt::from_mode(mode))).transpose()?;
        file.write_all(bytes)?;
        file.sync()?;
        self.rename(temporary, path)?;
        self.sync(parent_of(path))
    }

    fn notify_observer(&self, event: DiskEvent<'_>) -> io::Result<()> {
        self.observer.as_ref().map_or(Ok(()), |observer| observer.before(event))
    }
}

fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file that is written from start to end.
pub struct DiskFile {
    file: fs_err::File,
    disk: Disk,
}

impl DiskFile {
    pub fn sync(&self) -> io::Result<()> {
        self.disk.notify_observer(DiskEvent::Sync(self.file.path()))?;
        self.file.sync_data()
    }

    pub fn truncate(&self, length: u64) -> io::Result<()> {
        self.disk.notify_observer(DiskEvent::Truncate(self.file.path(), length))?;
        self.file.set_len(length)
    }
}

impl Write for DiskFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.disk.notify_observer(DiskEvent::Write(self.file.path()))?;
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// On macOS `sync` may return before all is written, and only `sync_all` empties the drive's cache. That is slow, so it
/// is done once.
#[cfg(not(target_os = "linux"))]
fn sync_tree(folder: &Path) -> io::Result<()> {
    for entry in walkdir::WalkDir::new(folder) {
        let entry = entry?;
        if entry.file_type().is_file() || entry.file_type().is_dir() {
            match fs_err::File::open(entry.path()) {
                // A running server removes files.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                file => rustix::fs::fsync(file?)?,
            }
        }
    }
    fs_err::File::open(folder)?.sync_all()
}
