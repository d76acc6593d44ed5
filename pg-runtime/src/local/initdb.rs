//! Making a cluster with local programs.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use host::{Host, Lifetime};
use rustix::process::Signal;

use super::TextOrder;
use super::log::Log;
use super::process::ProcessSetup;
use crate::account::uid_without_passwd_entry;
use crate::cluster::INITDB_OPTIONS;
use crate::{Cluster, Error, Programs, Result};

const NSS_WRAPPER_FOLDERS: [&str; 5] =
    ["/usr/lib/x86_64-linux-gnu", "/usr/lib/aarch64-linux-gnu", "/usr/lib64", "/usr/lib", "/usr/local/lib"];

/// For a system without `C.UTF-8`, such as an older macOS. This too sorts by code point and knows the case of every
/// letter.
const LIKE_C_UTF8: [&str; 2] = ["--locale=C", "--lc-ctype=en_US.UTF-8"];

struct InitdbCommand {
    command: Command,
    /// The file that `nss_wrapper` reads, which must exist until the command has ended.
    passwd: Option<tempfile::NamedTempFile>,
}

impl Programs {
    pub(crate) fn initdb(&self, folder: &Path, cluster: &Cluster, order: &TextOrder, host: &Host) -> Result<()> {
        let run = |locale: &[&str]| self.initdb_with(locale, order, folder, cluster, host);
        if let TextOrder::Icu(icu) = order {
            return run(&icu.initdb_arguments().each_ref().map(String::as_str));
        }
        match run(&["--locale", &cluster.locale]) {
            Err(Error::Initdb { log }) if is_c_utf8(&cluster.locale) && log.contains("invalid locale name") => {
                run(&LIKE_C_UTF8)
            }
            result => result,
        }
    }

    fn initdb_with(
        &self,
        locale: &[&str],
        order: &TextOrder,
        folder: &Path,
        cluster: &Cluster,
        host: &Host,
    ) -> Result<()> {
        let setup = ProcessSetup::prepare(folder, None, self.account)?;
        let log = Log::in_memory()?;
        let InitdbCommand { mut command, passwd: _passwd } = self.initdb_command(host)?;
        if let TextOrder::Supplied(name, source) = order {
            source.show_to_initdb(name, &mut command, host)?;
        }
        command.args(INITDB_OPTIONS).args(["--auth=reject", "--pgdata"]).arg(&setup.data);
        command.args(["--username", &cluster.username, "--encoding", &cluster.encoding]).args(locale);
        command.args(&cluster.initdb_options);
        let mut child = setup.spawn(&mut command, &log, Lifetime::Tied(Signal::KILL))?;
        let status = host.cancel.wait_for(|| child.try_wait().map_err(Error::Io)).inspect_err(|_| {
            child.kill().and_then(|()| child.wait()).ok();
        })?;
        if status.success() {
            return Ok(());
        }
        let log = log.error_summary();
        let nameless = uid_without_passwd_entry(self.account).filter(|_| log.contains("effective user ID"));
        Err(nameless.map_or(Error::Initdb { log }, Error::NoAccount))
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
        // It may yet find a name. The static build of pgstrata reads only /etc/passwd, and no directory service.
        let unshare = host.environment.programs("unshare").into_iter().find(works);
        let command = unshare.map_or_else(|| self.command(&initdb, host), |unshare| as_nobody(&unshare));
        Ok(InitdbCommand { command, passwd: None })
    }
}

fn is_c_utf8(locale: &str) -> bool {
    locale.replace('-', "").eq_ignore_ascii_case("C.UTF8")
}
