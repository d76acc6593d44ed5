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

use host::{Cancel, CommandSetup, Inherit, Lifetime};
use rustix::process::{Pid, Signal};

use super::log::Log;
use crate::pid_file::read_pid_file;
use crate::{Account, Error, Result, Shutdown, data_folder};

const LOCK_FILE: &str = "server.lock";
/// The server itself kills its children five seconds into an immediate shutdown.
const STOP_TIMEOUT: Duration = Duration::from_secs(20);

/// What a program needs in order to run in a server folder.
pub(crate) struct ProcessSetup {
    /// The path by which the program reaches the cluster.
    pub(crate) data: PathBuf,
    /// A setting that identifies the server, because no other process has it among its arguments.
    pub(crate) marker_setting: String,
    lock: fs_err::File,
    opened_data: Option<fs_err::File>,
}

impl ProcessSetup {
    pub(crate) fn prepare(folder: &Path, data_override: Option<&Path>, account: Option<Account>) -> Result<Self> {
        let lock = fs_err::File::create(folder.join(LOCK_FILE))?;
        // This waits only for the brief lock of `is_running`, or for the last children of a server that has ended.
        lock.file().lock()?;
        let mut data = data_override.map_or_else(|| data_folder(folder), Into::into);
        let mut opened_data = None;
        // The account may lack access to the parent folders, but needs none to use an open descriptor.
        if cfg!(target_os = "linux") && (account.is_some() || data_override.is_some()) {
            let opened = fs_err::File::open(&data)?;
            data = format!("/proc/self/fd/{}", opened.as_raw_fd()).into();
            opened_data = Some(opened);
        }
        Ok(Self { data, marker_setting: marker_setting(folder)?, lock, opened_data })
    }

    pub(crate) fn spawn(self, command: &mut Command, log: &Log, lifetime: Lifetime) -> io::Result<Child> {
        let kept: Vec<_> = self.opened_data.iter().chain([&self.lock]).map(AsFd::as_fd).collect();
        command.stdout(log.writer()?).stderr(log.writer()?);
        command.set_up(Inherit::Only(&kept), lifetime).spawn().map_err(|error| {
            io::Error::new(error.kind(), format!("cannot run {}: {error}", command.get_program().display()))
        })
    }
}

pub(crate) fn is_running(folder: &Path) -> bool {
    fs_err::File::open(folder.join(LOCK_FILE)).is_ok_and(|lock| {
        let held = matches!(lock.file().try_lock_shared(), Err(TryLockError::WouldBlock));
        // A child between fork and exec shares the file, so closing it would not release the lock at once.
        lock.file().unlock().ok();
        held
    })
}

/// Stops the server in a folder, if one runs there, and waits for all its processes.
pub(crate) fn stop(folder: &Path, shutdown: Shutdown) -> Result<()> {
    let start = Instant::now();
    let mut signalled = false;
    Cancel::default().wait_for(|| {
        if !is_running(folder) {
            return Ok(Some(()));
        }
        if !signalled && let Some(postmaster) = find_postmaster(folder) {
            let signal = if shutdown == Shutdown::Clean { Signal::INT } else { Signal::QUIT };
            signalled = rustix::process::kill_process(postmaster, signal).is_ok();
        }
        // Only a clean shutdown has a good reason to take long.
        if start.elapsed() > STOP_TIMEOUT && !(signalled && shutdown == Shutdown::Clean) {
            return Err(Error::Stop {
                log: format!("processes of the server in {} are still running", folder.display()),
            });
        }
        Ok(None)
    })
}

/// On Linux, the cluster's folder as a running local server sees it.
pub fn live_data_folder(folder: &Path) -> Option<PathBuf> {
    find_postmaster(folder).map(|id| format!("/proc/{}/cwd", id.as_raw_nonzero()).into())
}

fn marker_setting(folder: &Path) -> io::Result<String> {
    let lock = fs_err::metadata(folder.join(LOCK_FILE))?;
    Ok(format!("pgstrata.server={}-{}", lock.dev(), lock.ino()))
}

/// The id in `postmaster.pid` is tried first. That file may not be written yet, or lie on a mount that only the
/// server can see.
pub(crate) fn find_postmaster(folder: &Path) -> Option<Pid> {
    let marker_setting = marker_setting(folder).ok()?;
    let is_ours = |id: &i32| {
        #[cfg(target_os = "linux")]
        let arguments = fs_err::read(format!("/proc/{id}/cmdline"));
        #[cfg(not(target_os = "linux"))]
        let arguments =
            Command::new("/bin/ps").args(["-ww", "-o", "args=", "-p", &id.to_string()]).output().map(|o| o.stdout);
        arguments.is_ok_and(|words| {
            String::from_utf8_lossy(&words).split(['\0', ' ', '\n']).any(|word| word == marker_setting)
        })
    };
    let all = fs_err::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok());
    let named = read_pid_file(&data_folder(folder)).into_iter().take(1).chain(all);
    named.filter_map(|id| id.parse().ok()).filter(|id| *id > 0).find(is_ours).and_then(Pid::from_raw)
}
