//! JVMs that stay between requests.
//!
//! Java can change neither its folder nor its variables, so each has a folder named after all that it was started
//! with. In there are its `socket`, a lock file named `turn` for its one client, and a lease that holds its
//! process id. The JVM keeps the lease locked while it lives, and exits when the lease is gone.

use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant, SystemTime};

use host::{CommandSetup, Hasher, Inherit, Lifetime, with_short_path};
use rustix::process::{Pid, Signal};
use serde::Serialize;

use crate::launch::{Launch, SHELL_VARIABLES};
use crate::tuning::JvmMode;
use crate::{Defaults, Result};

const IDLE_TIMEOUT: Duration = Duration::from_secs(15 * 60);
const MAX_RESIDENTS: usize = 3;
/// The length of the name of a JVM's folder, in hexadecimal digits.
const NAME_LENGTH: usize = 32;
/// How many random letters end a lease's name.
const LEASE_SUFFIX: usize = 6;
const KILL_TIMEOUT: Duration = Duration::from_secs(2);

/// The folder of one store's resident JVMs.
#[derive(Clone, Debug)]
pub struct ResidentJvms(pub PathBuf);

#[derive(Debug, Serialize)]
pub struct ResidentJvm {
    pub process: i32,
    /// Its working folder.
    pub folder: String,
    #[serde(skip)]
    lease: PathBuf,
}

/// The sole right to use or replace the JVM of one folder.
pub(crate) struct ResidentLock {
    folder: PathBuf,
    file: fs_err::File,
}

impl ResidentJvms {
    pub fn residents(&self) -> Vec<ResidentJvm> {
        jvm_folders(&self.0).flat_map(|folder| ResidentJvm::all_in(&folder)).collect()
    }

    /// Ends the JVMs that are idle, and returns them.
    pub fn stop_idle(&self) -> Vec<ResidentJvm> {
        jvm_folders(&self.0)
            .filter_map(|folder| ResidentLock::try_acquire(folder).ok()?)
            .flat_map(ResidentLock::stop_and_remove)
            .collect()
    }

    /// `None` if the JVM for this launch is busy, or if there can be none.
    pub(crate) fn try_lock(&self, launch: &Launch) -> Option<ResidentLock> {
        let environment = &launch.host.environment;
        if !launch.is_java_17_or_later() || launch.invocation.has_argument_file(environment) {
            return None;
        }
        let mut key = Hasher::new("resident");
        let metadata = fs_err::metadata(&environment.folder).ok()?;
        key.field("installation", launch.installation).field("request", launch.invocation.digest(environment));
        key.field("folder", environment.folder.as_os_str().as_bytes());
        key.field("inode", [metadata.dev(), metadata.ino()].map(u64::to_be_bytes).as_flattened());
        key.optional("defaults", Defaults::read(&launch.invocation, environment).ok().map(|files| files.digest()));
        for (name, value) in
            environment.variables.iter().filter(|(name, _)| !SHELL_VARIABLES.iter().any(|own| name == own))
        {
            key.field("name", name.as_bytes()).field("value", value.as_bytes());
        }
        let folder = self.0.join(&key.finish().to_string()[..NAME_LENGTH]);
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder).ok()?;
        ResidentLock::try_acquire(folder).ok()?
    }
}

impl ResidentLock {
    fn try_acquire(folder: PathBuf) -> io::Result<Option<Self>> {
        // Truncating it notes the time of its last use.
        let lock = fs_err::File::create(folder.join("turn"))?;
        let is_held = lock.file().try_lock().is_ok() && lock.metadata()?.nlink() > 0;
        Ok(is_held.then(|| Self { folder, file: lock }))
    }

    pub(crate) fn connect(&self) -> io::Result<UnixStream> {
        if ResidentJvm::all_in(&self.folder).is_empty() {
            return Err(io::ErrorKind::NotConnected.into());
        }
        with_short_path(&self.folder, |short| UnixStream::connect(short.join("socket")))
    }

    /// Starts a JVM in the place of any other. It can be connected to at once, since its socket is made here.
    pub(crate) fn replace(&self, launch: &Launch) -> Result<()> {
        self.kill();
        self.evict_least_recently_used();
        for old in children(&self.folder).filter(|path| is_own_file(path) && !path.ends_with("turn")) {
            fs_err::remove_file(old)?;
        }
        let socket = with_short_path(&self.folder, |short| UnixListener::bind(short.join("socket")))?;
        let (mut lease, path) = tempfile::Builder::new()
            .prefix("lease")
            .rand_bytes(LEASE_SUFFIX)
            .tempfile_in(&self.folder)?
            .keep()
            .map_err(io::Error::from)?;
        lease.lock()?;
        let mut command =
            launch.command(JvmMode::Resident, [path.into(), IDLE_TIMEOUT.as_secs().to_string().into()])?;
        command.stdin(OwnedFd::from(socket)).stdout(Stdio::null()).stderr(Stdio::null());
        let spawned = command.set_up(Inherit::Only(&[lease.as_fd()]), Lifetime::Independent).spawn();
        let mut child = spawned.map_err(|error| launch.spawn_error(&error))?;
        let written = write!(lease, "{}\n{}", child.id(), launch.host.environment.folder.display());
        if written.is_err() {
            child.kill()?;
        }
        std::thread::spawn(move || child.wait());
        Ok(written?)
    }

    /// The JVM leads a group of its own, with whatever commands a changeset has started.
    pub(crate) fn kill(&self) -> Vec<ResidentJvm> {
        let residents = ResidentJvm::all_in(&self.folder);
        let start = Instant::now();
        for resident in &residents {
            Pid::from_raw(resident.process).map(|leader| rustix::process::kill_process_group(leader, Signal::KILL));
            while ResidentJvm::from_lease(&resident.lease).is_some() && start.elapsed() < KILL_TIMEOUT {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
        residents
    }

    fn stop_and_remove(self) -> Vec<ResidentJvm> {
        let ended = self.kill();
        for file in children(&self.folder).filter(|path| is_own_file(path)) {
            fs_err::remove_file(file).ok();
        }
        fs_err::remove_dir(&self.folder).ok();
        ended
    }

    /// Ends the JVMs that have gone unused for longest, to make room for a new one.
    fn evict_least_recently_used(&self) {
        let used = |folder: &PathBuf| fs_err::metadata(folder.join("turn")).and_then(|found| found.modified()).ok();
        let mut others: Vec<_> =
            self.folder.parent().into_iter().flat_map(jvm_folders).filter(|folder| *folder != self.folder).collect();
        others.sort_by_cached_key(|folder| std::cmp::Reverse(used(folder).unwrap_or_else(SystemTime::now)));
        for lock in others.into_iter().skip(MAX_RESIDENTS - 1).filter_map(|folder| Self::try_acquire(folder).ok()?) {
            lock.stop_and_remove();
        }
    }
}

impl Drop for ResidentLock {
    fn drop(&mut self) {
        // A child between fork and exec shares the file, so closing it would not release the lock at once.
        self.file.file().unlock().ok();
    }
}

impl ResidentJvm {
    fn all_in(folder: &Path) -> Vec<Self> {
        let is_lease = |path: &PathBuf| path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"lease"));
        children(folder).filter(is_lease).filter_map(|lease| Self::from_lease(&lease)).collect()
    }

    fn from_lease(lease: &Path) -> Option<Self> {
        fs_err::File::open(lease).ok()?.file().try_lock_shared().err()?;
        let text = fs_err::read_to_string(lease).ok()?;
        let (process, folder) = text.split_once('\n')?;
        Some(Self { process: process.parse().ok().filter(|id| *id > 1)?, folder: folder.into(), lease: lease.into() })
    }
}

/// The folders that were made for a JVM.
fn jvm_folders(resident_jvms: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let key_matches = |name: &[u8]| name.len() == NAME_LENGTH && name.iter().all(u8::is_ascii_hexdigit);
    children(resident_jvms).filter(move |folder| {
        folder.file_name().is_some_and(|name| key_matches(name.as_bytes()))
            && !folder.is_symlink()
            && folder.join("turn").is_file()
    })
}

fn is_own_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_bytes();
    name == b"turn" || name == b"socket" || name.strip_prefix(b"lease").is_some_and(|rest| rest.len() == LEASE_SUFFIX)
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs_err::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}
