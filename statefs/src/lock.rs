//! File locks, which die with their holder.

use std::fs::TryLockError;
use std::io;
use std::path::Path;

use fs_err::os::unix::fs::FileExt;

use crate::error::if_present;

/// An exclusive lock, held until it is dropped. Its file names the holder.
#[derive(Debug)]
pub struct Lock(fs_err::File);

#[derive(Debug)]
pub enum LockAttempt {
    Acquired(Lock),
    HeldBy { process: u32 },
}

impl Lock {
    pub(crate) fn attempt(path: &Path) -> io::Result<LockAttempt> {
        let file = open(path)?;
        match file.file().try_lock() {
            Ok(()) => Ok(LockAttempt::Acquired(Self::write_process_id(file))),
            Err(TryLockError::WouldBlock) => {
                let process = fs_err::read_to_string(path).ok().and_then(|text| text.trim().parse().ok());
                Ok(LockAttempt::HeldBy { process: process.unwrap_or(0) })
            }
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    pub(crate) fn wait(path: &Path) -> io::Result<Self> {
        let file = open(path)?;
        file.file().lock()?;
        Ok(Self::write_process_id(file))
    }

    pub(crate) fn is_held(path: &Path) -> io::Result<bool> {
        let Some(file) = if_present(fs_err::File::open(path))? else { return Ok(false) };
        match file.file().try_lock_shared() {
            Ok(()) => file.file().unlock().map(|()| false),
            Err(TryLockError::WouldBlock) => Ok(true),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    fn write_process_id(file: fs_err::File) -> Self {
        // The process id only serves messages, and a full disk must not keep anyone from locking.
        file.write_at(format!("{:<10}\n", std::process::id()).as_bytes(), 0).ok();
        Self(file)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // A child between fork and exec shares the file, so closing it would not release the lock at once.
        self.0.file().unlock().ok();
    }
}

fn open(path: &Path) -> io::Result<fs_err::File> {
    fs_err::OpenOptions::new().create(true).truncate(false).write(true).open(path)
}
