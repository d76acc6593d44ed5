//! Making a cluster, and what its files mean.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use host::{Host, Lifetime};
use rustix::process::Signal;

use crate::account::nameless;
use crate::log::Log;
use crate::process::Launch;
use crate::{Duty, Error, Programs, Result, ServerOptions, quote_identifier};

const MADE_BY_INITDB: [&str; 2] = ["postgres", "template1"];
const NSS_WRAPPER_FOLDERS: [&str; 5] =
    ["/usr/lib/x86_64-linux-gnu", "/usr/lib/aarch64-linux-gnu", "/usr/lib64", "/usr/lib", "/usr/local/lib"];

/// What a new cluster is like.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cluster {
    pub database: String,
    pub username: String,
    pub encoding: String,
    pub locale: String,
    /// Lines for `postgresql.conf`.
    pub settings: BTreeMap<String, String>,
}

pub fn data_folder(server_folder: &Path) -> PathBuf {
    server_folder.join("data")
}

/// Whether a file of this name belongs to one run of a server, and not to the cluster.
pub fn is_transient(name: &[u8]) -> bool {
    let whole: [&[u8]; 5] = [b"postmaster.pid", b"postmaster.opts", b"pg_hba.conf", b"pgsql_tmp", b"current_logfiles"];
    whole.contains(&name) || name.starts_with(b"pg_internal.init") || name.starts_with(b".s.PGSQL.")
}

/// Whether a file marks a relation that crash recovery would empty.
pub fn is_unlogged_marker(path: &Path) -> bool {
    path.as_os_str().as_bytes().ends_with(b"_init")
}

impl Programs {
    /// Makes a cluster in an empty server folder, and leaves it shut down.
    pub fn create_cluster(&self, folder: &Path, cluster: &Cluster, host: &Host) -> Result<()> {
        let data = data_folder(folder);
        fs_err::create_dir(&data)?;
        fs_err::set_permissions(&data, PermissionsExt::from_mode(0o700))?;
        if let Some(account) = self.account {
            fs_err::os::unix::fs::chown(&data, Some(account.user), Some(account.group))?;
        }
        let launch = Launch::prepare(folder, self.account)?;
        let (mut command, _passwd) = self.initdb(host)?;
        // Small WAL segments make every clone 15 MB smaller.
        command.args(["--no-sync", "--wal-segsize=1", "--auth=reject", "--pgdata"]).arg(&launch.data);
        command.args(["--username", &cluster.username, "--encoding", &cluster.encoding, "--locale", &cluster.locale]);
        let log = Log::in_memory()?;
        let mut child = launch.spawn(&mut command, &log, Lifetime::Tied(Signal::KILL))?;
        let status = host.cancel.wait_for(|| child.try_wait().map_err(Error::Io)).inspect_err(|_| {
            child.kill().and_then(|()| child.wait()).ok();
        })?;
        if !status.success() {
            return Err(Error::Initdb { log: log.complaints() });
        }
        configure(&data, &cluster.settings)?;
        if !MADE_BY_INITDB.contains(&cluster.database.as_str()) {
            let options = ServerOptions::new(Duty::Build, MADE_BY_INITDB[0], &cluster.username);
            let server = self.start(folder, &options, host)?;
            server.connect()?.execute(&format!("CREATE DATABASE {}", quote_identifier(&cluster.database)))?;
            server.shut_down()?;
        }
        Ok(())
    }

    /// `initdb` insists on a name for its user id. Containers often run under one that has none.
    fn initdb(&self, host: &Host) -> Result<(Command, Option<tempfile::NamedTempFile>)> {
        let initdb = self.folder.join("initdb");
        let Some(user) = nameless(self.account) else { return Ok((self.command(&initdb, host), None)) };
        let mut wrappers = NSS_WRAPPER_FOLDERS.iter().map(|folder| Path::new(folder).join("libnss_wrapper.so"));
        if let Some(wrapper) = wrappers.find(|path| path.exists()) {
            let passwd = tempfile::NamedTempFile::new()?;
            fs_err::write(&passwd, format!("postgres:x:{user}:{user}::/:/bin/false\n"))?;
            fs_err::set_permissions(&passwd, PermissionsExt::from_mode(0o644))?;
            let mut command = self.command(&initdb, host);
            command.env("LD_PRELOAD", wrapper).env("NSS_WRAPPER_PASSWD", passwd.path());
            command.env("NSS_WRAPPER_GROUP", "/etc/group");
            return Ok((command, Some(passwd)));
        }
        let as_nobody = |unshare: &Path| {
            let mut command = self.command(unshare, host);
            command.args(["--user", "--map-user=65534", "--map-group=65534"]).arg(&initdb);
            command
        };
        let works = |unshare: &PathBuf| {
            let tried = as_nobody(unshare).arg("--version").stdout(Stdio::null()).stderr(Stdio::null()).status();
            tried.is_ok_and(|status| status.success())
        };
        let unshare = host.environment.programs("unshare").into_iter().find(works).ok_or(Error::NoAccount(user))?;
        Ok((as_nobody(&unshare), None))
    }
}

fn configure(data: &Path, settings: &BTreeMap<String, String>) -> Result<()> {
    use std::io::Write;
    let mut file = fs_err::OpenOptions::new().append(true).open(data.join("postgresql.conf"))?;
    // With small segments initdb scales this limit down, which would bring on needless checkpoints.
    writeln!(file, "max_wal_size = 1GB")?;
    for (name, value) in settings {
        let value = value.replace('\\', "\\\\").replace('\'', "''").replace('\n', "\\n");
        writeln!(file, "{name} = '{value}'")?;
    }
    Ok(())
}
