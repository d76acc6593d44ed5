//! JVMs that stay between requests.
//!
//! Java can change neither its folder nor its variables, so each has a folder named after all that it was started
//! with. In there are its `socket`, a `turn` lock for its one client, and a lease that holds its process id. The JVM
//! keeps the lease locked while it lives, and leaves when the lease is gone.

use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant, SystemTime};

use host::{CommandSetup, Hasher, Inherit, Lifetime};
use rustix::process::{Pid, Signal};
use serde::Serialize;

use crate::launch::{Launch, Life, SHELL_VARIABLES};
use crate::{Defaults, Result};

const IDLE_TIME: Duration = Duration::from_secs(15 * 60);
const MAX_RESIDENTS: usize = 3;
/// That of a JVM's folder, in hexadecimal digits.
const NAME_LENGTH: usize = 32;
/// How many random letters end a lease's name.
const LEASE_SUFFIX: usize = 6;
const TIME_TO_DIE: Duration = Duration::from_secs(2);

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
pub(crate) struct Turn {
    place: PathBuf,
    lock: fs_err::File,
}

impl ResidentJvms {
    pub fn residents(&self) -> Vec<ResidentJvm> {
        places(&self.0).flat_map(|place| ResidentJvm::all_in(&place)).collect()
    }

    /// Ends those that are not at work, and returns them.
    pub fn stop_idle(&self) -> Vec<ResidentJvm> {
        places(&self.0).filter_map(|place| Turn::take(place).ok()?).flat_map(Turn::vacate).collect()
    }

    /// `None` if the JVM for this launch is busy, or if there can be none.
    pub(crate) fn take_turn(&self, launch: &Launch) -> Option<Turn> {
        let environment = &launch.host.environment;
        if !launch.is_modern() || launch.invocation.has_argument_file(environment) {
            return None;
        }
        let mut key = Hasher::new("resident");
        let folder = fs_err::metadata(&environment.folder).ok()?;
        key.field("installation", launch.installation).field("request", launch.invocation.digest(environment));
        key.field("folder", environment.folder.as_os_str().as_bytes());
        key.field("inode", [folder.dev(), folder.ino()].map(u64::to_be_bytes).as_flattened());
        key.field("defaults", Defaults::read(&launch.invocation, environment).digest());
        for (name, value) in
            environment.variables.iter().filter(|(name, _)| !SHELL_VARIABLES.iter().any(|own| name == own))
        {
            key.field("name", name.as_bytes()).field("value", value.as_bytes());
        }
        let place = self.0.join(&key.finish().to_string()[..NAME_LENGTH]);
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&place).ok()?;
        Turn::take(place).ok()?
    }
}

impl Turn {
    fn take(place: PathBuf) -> io::Result<Option<Self>> {
        // Truncating it notes the time of its last use.
        let lock = fs_err::File::create(place.join("turn"))?;
        let is_held = lock.file().try_lock().is_ok() && lock.metadata()?.nlink() > 0;
        Ok(is_held.then(|| Self { place, lock }))
    }

    pub(crate) fn connect(&self) -> io::Result<UnixStream> {
        if ResidentJvm::all_in(&self.place).is_empty() {
            return Err(io::ErrorKind::NotConnected.into());
        }
        self.at_socket(|socket| UnixStream::connect(socket))
    }

    /// Starts a JVM in the place of any other. It can be connected to at once, since its socket is made here.
    pub(crate) fn replace(&self, launch: &Launch) -> Result<()> {
        self.kill();
        self.make_room();
        for old in children(&self.place).filter(|path| is_own_file(path) && !path.ends_with("turn")) {
            fs_err::remove_file(old)?;
        }
        let socket = self.at_socket(|socket| UnixListener::bind(socket))?;
        let (mut lease, path) = tempfile::Builder::new()
            .prefix("lease")
            .rand_bytes(LEASE_SUFFIX)
            .tempfile_in(&self.place)?
            .keep()
            .map_err(io::Error::from)?;
        lease.lock()?;
        let mut command = launch.command(Life::ResidentJvm)?;
        command.arg("resident").arg(path).arg(IDLE_TIME.as_secs().to_string());
        command.stdin(OwnedFd::from(socket)).stdout(Stdio::null()).stderr(Stdio::null());
        let spawned = command.set_up(Inherit::Only(&[lease.as_fd()]), Lifetime::Independent).spawn();
        let mut child = spawned.map_err(|error| launch.does_not_run(&error))?;
        let noted = write!(lease, "{}\n{}", child.id(), launch.host.environment.folder.display());
        if noted.is_err() {
            child.kill()?;
        }
        std::thread::spawn(move || child.wait());
        Ok(noted?)
    }

    /// The JVM leads a group of its own, with whatever commands a changeset has started.
    pub(crate) fn kill(&self) -> Vec<ResidentJvm> {
        let residents = ResidentJvm::all_in(&self.place);
        let start = Instant::now();
        for resident in &residents {
            Pid::from_raw(resident.process).map(|leader| rustix::process::kill_process_group(leader, Signal::KILL));
            while ResidentJvm::at(&resident.lease).is_some() && start.elapsed() < TIME_TO_DIE {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
        residents
    }

    fn vacate(self) -> Vec<ResidentJvm> {
        let ended = self.kill();
        for file in children(&self.place).filter(|path| is_own_file(path)) {
            fs_err::remove_file(file).ok();
        }
        fs_err::remove_dir(&self.place).ok();
        ended
    }

    /// Ends those that have gone unused for longest.
    fn make_room(&self) {
        let used = |place: &PathBuf| fs_err::metadata(place.join("turn")).and_then(|found| found.modified()).ok();
        let mut others: Vec<_> =
            self.place.parent().into_iter().flat_map(places).filter(|place| *place != self.place).collect();
        others.sort_by_cached_key(|place| std::cmp::Reverse(used(place).unwrap_or_else(SystemTime::now)));
        for turn in others.into_iter().skip(MAX_RESIDENTS - 1).filter_map(|place| Self::take(place).ok()?) {
            turn.vacate();
        }
    }

    /// A socket's path may have about a hundred bytes, and the store's may be longer by itself.
    fn at_socket<T>(&self, task: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
        let opened = fs_err::File::open(&self.place)?;
        let short = PathBuf::from(format!("/proc/self/fd/{}", opened.as_raw_fd()));
        task(&if cfg!(target_os = "linux") { &short } else { &self.place }.join("socket"))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // A child between fork and exec shares the file, so closing it would not release the lock at once.
        self.lock.file().unlock().ok();
    }
}

impl ResidentJvm {
    fn all_in(place: &Path) -> Vec<Self> {
        let is_lease = |path: &PathBuf| path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"lease"));
        children(place).filter(is_lease).filter_map(|lease| Self::at(&lease)).collect()
    }

    fn at(lease: &Path) -> Option<Self> {
        fs_err::File::open(lease).ok()?.file().try_lock_shared().err()?;
        let text = fs_err::read_to_string(lease).ok()?;
        let (process, folder) = text.split_once('\n')?;
        Some(Self { process: process.parse().ok().filter(|id| *id > 1)?, folder: folder.into(), lease: lease.into() })
    }
}

/// The folders that were made for a JVM.
fn places(resident_jvms: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let is_key = |name: &[u8]| name.len() == NAME_LENGTH && name.iter().all(u8::is_ascii_hexdigit);
    children(resident_jvms).filter(move |place| {
        place.file_name().is_some_and(|name| is_key(name.as_bytes()))
            && !place.is_symlink()
            && place.join("turn").is_file()
    })
}

fn is_own_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_bytes();
    name == b"turn" || name == b"socket" || name.strip_prefix(b"lease").is_some_and(|rest| rest.len() == LEASE_SUFFIX)
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs_err::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}
