//! Finding Java, in the order in which the `liquibase` command looks.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use std::process::Command;

use host::{Environment, Host};

use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct Java {
    pub program: PathBuf,
}

impl Java {
    /// A Liquibase home may bring a Java of its own.
    pub fn find(liquibase_home: Option<&Path>, environment: &Environment) -> Result<Self> {
        if let Some(home) = environment.path("JAVA_HOME") {
            let program = home.join("bin/java");
            let missing = || Error::NoJava(format!("JAVA_HOME names {}, which has no bin/java", home.display()));
            return program.is_file().then_some(Self { program }).ok_or_else(missing);
        }
        let bundled = ["jre/bin/java", ".install4j/jre.bundle/Contents/Home/bin/java"];
        let found =
            liquibase_home.and_then(|home| bundled.iter().map(|path| home.join(path)).find(|path| path.is_file()));
        let found = found.or_else(|| environment.programs("java").into_iter().find_map(past_macos_stub));
        found.map(|program| Self { program }).ok_or_else(|| Error::NoJava("there is no `java` on PATH".into()))
    }

    /// Java as the `liquibase` command would start it, up to the class path.
    pub(crate) fn command(&self, home: Option<&Path>, host: &Host) -> Command {
        let mut command = Command::new(&self.program);
        command.current_dir(&host.environment.folder).env_clear().envs(&host.environment.variables);
        command.envs(home.map(|home| ("LIQUIBASE_HOME", home)));
        command.args(host.environment.text("JAVA_OPTS").unwrap_or_default().split_whitespace());
        command
    }

    /// Changes with the program's place, and when it is installed anew.
    pub(crate) fn stamp(&self) -> String {
        let changed = fs_err::metadata(&self.program).map(|found| (found.ino(), found.ctime()));
        format!("{:?} {:?}", fs_err::canonicalize(&self.program).ok(), changed.ok())
    }

    /// The folder with its `release` file, which in Java 8 is the one above `jre`.
    pub(crate) fn home(&self) -> Option<PathBuf> {
        let program = fs_err::canonicalize(&self.program).ok()?;
        program.ancestors().skip(2).take(2).find(|home| home.join("release").is_file()).map(Into::into)
    }

    /// The feature version, such as 17, if it can be told without running Java.
    pub fn major(&self) -> Option<u32> {
        let release = fs_err::read_to_string(self.home()?.join("release")).ok()?;
        let version = release.lines().find_map(|line| line.strip_prefix("JAVA_VERSION="))?.trim_matches('"');
        version.strip_prefix("1.").unwrap_or(version).split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    }
}

/// Every Mac has a `/usr/bin/java`, which only starts the default Java if there is one. It has no `release` file, and
/// stays the same when Java is upgraded.
fn past_macos_stub(program: PathBuf) -> Option<PathBuf> {
    if !cfg!(target_os = "macos") || program != Path::new("/usr/bin/java") {
        return Some(program);
    }
    let output = Command::new("/usr/libexec/java_home").output().ok().filter(|output| output.status.success())?;
    Some(Path::new(String::from_utf8_lossy(&output.stdout).trim_end()).join("bin/java"))
}
