//! A server's processes, as seen from any other process.
//!
//! They all inherit a lock on `server.lock`, so the lock says whether any is alive. A process id alone could
//! have passed to another program.

use std::fs::TryLockError;
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use host::{Cancel, Inherit, Lifetime, Setup};
use rustix::process::{Pid, Signal};

use crate::log::Log;
use crate::{Account, Error, Result, data_folder};

const LOCK: &str = "server.lock";
/// The server itself kills its children five seconds into an immediate shutdown.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shutdown {
    /// Ends the sessions and writes everything out.
    Clean,
    /// For a cluster that is about to be deleted.
    Immediate,
}

/// What a program needs in order to run in a server folder.
pub(crate) struct Launch {
    /// The path by which the program reaches the cluster.
    pub(crate) data: PathBuf,
    /// A setting that no other process has among its arguments.
    pub(crate) mark: String,
    lock: fs_err::File,
    opened_data: Option<fs_err::File>,
}

impl Launch {
    pub(crate) fn prepare(folder: &Path, account: Option<Account>) -> Result<Self> {
        let lock = fs_err::File::create(folder.join(LOCK))?;
        // This waits only for a glance by `is_running`, or for the last children of a server that has ended.
        lock.file().lock()?;
        let (mut data, mut opened_data) = (data_folder(folder), None);
        // The account may have no way through the folders above, but needs none through an open one.
        if cfg!(target_os = "linux") && account.is_some() {
            let opened = fs_err::File::open(&data)?;
            data = format!("/proc/self/fd/{}", opened.as_raw_fd()).into();
            opened_data = Some(opened);
        }
        Ok(Self { data, mark: mark(folder)?, lock, opened_data })
    }

    pub(crate) fn spawn(self, command: &mut Command, log: &Log, lifetime: Lifetime) -> io::Result<Child> {
        let kept: Vec<_> = self.opened_data.iter().chain([&self.lock]).map(AsFd::as_fd).collect();
        command.stdout(log.writer()?).stderr(log.writer()?);
        command.set_up(Inherit::Only(&kept), lifetime).spawn().map_err(|error| {
            io::Error::new(error.kind(), format!("cannot run {}: {error}", command.get_program().display()))
        })
    }
}

pub fn is_running(folder: &Path) -> bool {
    fs_err::File::open(folder.join(LOCK)).is_ok_and(|lock| {
        let held = matches!(lock.file().try_lock_shared(), Err(TryLockError::WouldBlock));
        // A child between fork and exec shares the file, so closing it would not release the lock at once.
        lock.file().unlock().ok();
        held
    })
}

/// Stops the server in a folder, if one runs there, and waits for all its processes.
pub fn stop(folder: &Path, shutdown: Shutdown) -> Result<()> {
    let (start, mut signalled) = (Instant::now(), false);
    Cancel::default().wait_for(|| {
        if !is_running(folder) {
            return Ok(Some(()));
        }
        if !signalled && let Some(postmaster) = postmaster(folder) {
            let signal = if shutdown == Shutdown::Clean { Signal::INT } else { Signal::QUIT };
            signalled = rustix::process::kill_process(postmaster, signal).is_ok();
        }
        // Only a clean shutdown has honest work that takes long.
        if start.elapsed() > PATIENCE && !(signalled && shutdown == Shutdown::Clean) {
            return Err(Error::Stop {
                log: format!("processes of the server in {} are still running", folder.display()),
            });
        }
        Ok(None)
    })
}

/// Stops the servers in a folder and in its subfolders, before it is deleted.
pub fn stop_all(folder: &Path) -> io::Result<()> {
    let below = fs_err::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    for place in below.chain([folder.into()]) {
        // A server that this process cannot reach, as in another container, ends when its files are gone.
        if let Err(error) = stop(&place, Shutdown::Immediate) {
            tracing::warn!(%error, "could not stop a server");
        }
    }
    Ok(())
}

/// A line of `postmaster.pid`.
pub(crate) fn pid_file_line(folder: &Path, index: usize) -> Option<String> {
    let text = fs_err::read(data_folder(folder).join("postmaster.pid")).ok()?;
    Some(String::from_utf8_lossy(&text).lines().nth(index)?.trim().to_owned())
}

fn mark(folder: &Path) -> io::Result<String> {
    let lock = fs_err::metadata(folder.join(LOCK))?;
    Ok(format!("pgstrata.server={}-{}", lock.dev(), lock.ino()))
}

fn postmaster(folder: &Path) -> Option<Pid> {
    let id: i32 = pid_file_line(folder, 0)?.parse().ok().filter(|id| *id > 1)?;
    #[cfg(target_os = "linux")]
    let arguments = fs_err::read(format!("/proc/{id}/cmdline")).ok()?;
    #[cfg(not(target_os = "linux"))]
    let arguments = Command::new("/bin/ps").args(["-ww", "-o", "args=", "-p", &id.to_string()]).output().ok()?.stdout;
    let mark = mark(folder).ok()?;
    let is_ours = String::from_utf8_lossy(&arguments).split(['\0', ' ', '\n']).any(|word| word == mark);
    Pid::from_raw(id).filter(|_| is_ours)
}
