//! One installation of PostgreSQL.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use host::Host;
use serde::{Deserialize, Serialize};

use crate::{Account, Error, Result};

const OLDEST_MAJOR: u32 = 12;
/// All that a server gets of the caller's environment. `PG*` variables would change what it does.
const INHERITED_VARIABLE_PREFIXES: [&str; 8] =
    ["PATH", "TZ", "LD_", "DYLD_", "LOCPATH", "LOCALE_ARCHIVE", "NSS_WRAPPER_", "POSTGIS_"];

#[derive(Clone, Debug)]
pub struct Programs {
    pub folder: PathBuf,
    /// Such as `17.2`.
    pub version: String,
    pub account: Option<Account>,
    /// The libraries that decide how text sorts.
    pub(super) collation_libraries: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct ProbeResult {
    version: String,
    collation_libraries: Vec<PathBuf>,
}

impl Programs {
    /// Takes the folder that holds `initdb` and `postgres`, or the one above it.
    pub fn at(folder: &Path, host: &Host) -> Result<Self> {
        let missing = |reason: String| Error::NoPrograms { folder: folder.into(), reason };
        let holds_both = |folder: &PathBuf| folder.join("initdb").is_file() && folder.join("postgres").is_file();
        let found = [folder.into(), folder.join("bin")].into_iter().find(holds_both);
        let server =
            fs_err::canonicalize(found.ok_or_else(|| missing("it lacks initdb or postgres".into()))?.join("postgres"))?;
        let folder = server.parent().unwrap_or(&server).to_owned();
        let watched = [server.clone(), "/etc/ld.so.cache".into()];
        let ProbeResult { version, collation_libraries } =
            host.memoize("postgres", &watched, || probe(&server, host)).map_err(missing)?;
        Ok(Self { folder, version, account: Account::for_servers(), collation_libraries })
    }

    pub fn major_version(&self) -> u32 {
        crate::version::major_version(&self.version)
    }

    /// Fails if no server can be run from here.
    pub(crate) fn require_usable(self) -> Result<Self> {
        if self.major_version() < OLDEST_MAJOR {
            return Err(Error::TooOld { version: self.version, oldest: OLDEST_MAJOR });
        }
        if self.account.is_some_and(|account| !account.can_access(&self.folder)) {
            return Err(Error::Inaccessible { account: Account::NAME.into(), folder: self.folder });
        }
        Ok(self)
    }

    /// A command that runs as the server's account.
    pub(crate) fn command(&self, program: &Path, host: &Host) -> Command {
        let mut command = bare_command(program, host);
        if let Some(Account { user, group }) = self.account {
            command.uid(user).gid(group);
        }
        command
    }
}

fn bare_command(program: &Path, host: &Host) -> Command {
    let passed = host.environment.variables.iter().filter(|(name, _)| {
        name.to_str().is_some_and(|name| INHERITED_VARIABLE_PREFIXES.iter().any(|start| name.starts_with(start)))
    });
    let mut command = Command::new(program);
    command.env_clear().envs(passed).current_dir("/").stdin(Stdio::null());
    // With no locale in its environment, macOS starts a thread to look up the user's, and the server then gives up:
    // "postmaster became multithreaded during startup". Linux takes this one anyway.
    command.env("LC_ALL", "C");
    command
}

fn probe(server: &Path, host: &Host) -> Result<ProbeResult, String> {
    let output = bare_command(server, host).arg("--version").output().map_err(|error| error.to_string())?;
    let text = String::from_utf8_lossy(&output.stdout);
    let version = crate::version::extract_version(&text);
    let version = version
        .ok_or_else(|| format!("postgres --version says: {}", String::from_utf8_lossy(&output.stderr).trim()))?;

    let linked = bare_command(Path::new("/usr/bin/ldd"), host).arg(server).output().map(|output| output.stdout);
    let linked = String::from_utf8_lossy(&linked.unwrap_or_default()).into_owned();
    let is_collation_library =
        |(name, _): &(&str, &str)| ["libc.", "libicui18n."].iter().any(|start| name.trim().starts_with(start));
    let libraries =
        linked.lines().filter_map(|line| line.rsplit_once(" (")?.0.split_once(" => ")).filter(is_collation_library);
    Ok(ProbeResult { version, collation_libraries: libraries.map(|(_, path)| path.into()).collect() })
}
