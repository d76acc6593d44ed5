//! Making a cluster with local programs.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use host::{Host, Lifetime};
use rustix::process::Signal;

use super::log::Log;
use super::process::ProcessSetup;
use crate::account::uid_without_passwd_entry;
use crate::cluster::INITDB_OPTIONS;
use crate::{Cluster, Error, Programs, Result};

const NSS_WRAPPER_FOLDERS: [&str; 5] =
    ["/usr/lib/x86_64-linux-gnu", "/usr/lib/aarch64-linux-gnu", "/usr/lib64", "/usr/lib", "/usr/local/lib"];

struct InitdbCommand {
    command: Command,
    /// The file that `nss_wrapper` reads, which must exist until the command has ended.
    passwd: Option<tempfile::NamedTempFile>,
}

impl Programs {
    pub(crate) fn initdb(&self, folder: &Path, cluster: &Cluster, host: &Host) -> Result<()> {
        let setup = ProcessSetup::prepare(folder, None, self.account)?;
        let log = Log::in_memory()?;
        let InitdbCommand { mut command, passwd: _passwd } = self.initdb_command(host)?;
        command.args(INITDB_OPTIONS).args(["--auth=reject", "--pgdata"]).arg(&setup.data);
        command.args(["--username", &cluster.username, "--encoding", &cluster.encoding, "--locale", &cluster.locale]);
        let mut child = setup.spawn(&mut command, &log, Lifetime::Tied(Signal::KILL))?;
        let status = host.cancel.wait_for(|| child.try_wait().map_err(Error::Io)).inspect_err(|_| {
            child.kill().and_then(|()| child.wait()).ok();
        })?;
        if status.success() { Ok(()) } else { Err(Error::Initdb { log: log.error_summary() }) }
    }

    /// `initdb` insists on a name for its user id. Containers often run under one that has none.
    fn initdb_command(&self, host: &Host) -> Result<InitdbCommand> {
        let initdb = self.folder.join("initdb");
        let Some(user) = uid_without_passwd_entry(self.account) else {
            return Ok(InitdbCommand { command: self.command(&initdb, host), passwd: None });
        };
        let mut wrappers = NSS_WRAPPER_FOLDERS.iter().map(|folder| Path::new(folder).join("libnss_wrapper.so"));
        if let Some(wrapper) = wrappers.find(|path| path.exists()) {
            let passwd = tempfile::NamedTempFile::new()?;
            fs_err::write(&passwd, format!("postgres:x:{user}:{user}::/:/bin/false\n"))?;
            fs_err::set_permissions(&passwd, PermissionsExt::from_mode(0o644))?;
            let mut command = self.command(&initdb, host);
            command.env("LD_PRELOAD", wrapper).env("NSS_WRAPPER_PASSWD", passwd.path());
            command.env("NSS_WRAPPER_GROUP", "/etc/group");
            return Ok(InitdbCommand { command, passwd: Some(passwd) });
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
        Ok(InitdbCommand { command: as_nobody(&unshare), passwd: None })
    }
}
