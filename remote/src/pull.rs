//! From an archive on the remote to a committed state.

use std::io::{self, Read};
use std::time::{Duration, Instant};

use sha2::{Digest as _, Sha256};
use statefs::WorkGuard;

use crate::push::WINDOW_LOG;
use crate::{Descriptor, Error, Remote, Result};

/// How long a download that keeps moving may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PullPolicy {
    /// Not much longer than building the state would.
    FasterThanBuilding,
    Any,
}

struct HashingReader<R> {
    inner: R,
    hasher: Sha256,
}

impl Remote {
    /// Takes in a state whose parent the store has. Returns false if its archive is gone.
    pub fn pull(&self, work: &WorkGuard<'_>, descriptor: &Descriptor, policy: PullPolicy) -> Result<bool> {
        let name = descriptor.archive_name();
        let Some(mut download) = self.storage.download(&name)? else { return Ok(false) };
        if policy == PullPolicy::FasterThanBuilding {
            let building = Duration::from_millis(descriptor.state.replay_ms.min(u32::MAX.into()));
            download.deadline = download.deadline.min(Instant::now() + self.storage.timeout + building);
        }
        let unpack = || {
            if download.bytes != descriptor.stored_bytes {
                return Err(Error::damaged(
                    &name,
                    format!("it has {} of {} bytes", download.bytes, descriptor.stored_bytes),
                ));
            }
            let mut stored = HashingReader { inner: download.take(descriptor.stored_bytes), hasher: Sha256::new() };
            let mut archive = zstd::Decoder::new(&mut stored)?;
            archive.window_log_max(WINDOW_LOG)?;
            let Descriptor { state, notes, declared, .. } = descriptor.clone();
            let captured = work
                .import(state, notes.into(), declared, &mut archive)
                .map_err(|error| classify_import_error(&name, error))?;
            io::copy(&mut stored, &mut io::sink())?;
            if stored.hasher.finalize()[..] == descriptor.archive.0 {
                Ok(captured)
            } else {
                Err(Error::damaged(&name, "its SHA-256 is wrong"))
            }
        };
        let captured = unpack().inspect_err(|error| {
            if matches!(error, Error::Damaged { .. }) {
                self.damaged.lock().insert(descriptor.archive);
            }
        })?;
        work.commit(&mut [captured], 0)?;
        Ok(true)
    }
}

/// Tells the archive's faults from those of the network and of the disk.
fn classify_import_error(name: &str, error: statefs::Error) -> Error {
    use io::ErrorKind::{InvalidData, Other, UnexpectedEof};
    let statefs::Error::Io(error) = error else { return error.into() };
    match error.into() {
        Error::Store(statefs::Error::Io(error)) if matches!(error.kind(), InvalidData | Other | UnexpectedEof) => {
            Error::damaged(name, error)
        }
        other => other,
    }
}

impl<R: Read> Read for HashingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|count| self.hasher.update(&buffer[..*count]))
    }
}
