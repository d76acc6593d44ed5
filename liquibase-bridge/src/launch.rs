//! The command that starts the bridge, for one request or as a resident JVM.

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::process::Command;

use host::{Digest, Hasher, Host};

use crate::bridge_jar;
use crate::class_archive::ClassArchive;
use crate::invocation::JAVA_OPTION_VARIABLES;
use crate::tuning::{self, JvmMode};
use crate::{Error, Invocation, Java, Liquibase, Result};

/// The first Java that can write a class-data archive on request, and inherit a Unix socket.
const JAVA_17: u32 = 17;
/// Lets the bridge keep compiled XML schemas.
const XERCES_EXPORT: &str = "--add-exports=java.xml/com.sun.org.apache.xerces.internal.util=ALL-UNNAMED";
/// A shell sets these for each command, so the `liquibase` script would overwrite them too.
pub(crate) const SHELL_VARIABLES: [&str; 3] = ["_", "OLDPWD", "SHLVL"];

#[derive(Clone)]
pub(crate) struct Launch {
    /// Set for a Liquibase that is loaded by its own launcher.
    home: Option<Liquibase>,
    pub(crate) invocation: Invocation,
    pub(crate) host: Host,
    pub(crate) java: Java,
    pub(crate) major: Option<u32>,
    /// Identifies the Java installation and the jars, by place and content.
    pub(crate) installation: Digest,
    archive: Option<ClassArchive>,
    bridge: PathBuf,
}

impl Launch {
    pub(crate) fn new(liquibase: &Liquibase, invocation: &Invocation, host: &Host) -> Result<Self> {
        let mut launch = Self::with_java(Java::find(Some(&liquibase.home), &host.environment)?, host)?;
        liquibase.cached_version(host)?;
        liquibase.check_version()?;
        let mut installation = Hasher::new("installation");
        installation.field("bridge", launch.bridge.as_os_str().as_bytes()).field("jars", liquibase.fingerprint);
        installation.field("home", liquibase.home.as_os_str().as_bytes()).field("java", launch.java.stamp());
        let may_archive = launch.is_java_17_or_later()
            && !["hare", "Archive", "agent", "@"].iter().any(|keyword| launch.user_sets(keyword));
        let archive = || ClassArchive::find(&launch.java, liquibase, &launch.bridge.join("bridge.jar"));
        launch.archive = may_archive.then(archive).flatten();
        if let Some(application) = &liquibase.application {
            installation.field("class path", application.class_path.digest());
            for jar in &application.class_path.jars {
                installation.field("jar", jar.as_os_str().as_bytes());
            }
        } else if !liquibase.must_run_whole()? {
            launch.home = Some(liquibase.clone());
        }
        Ok(Self { invocation: invocation.clone(), installation: installation.finish(), ..launch })
    }

    /// For a JVM that only asks a framework.
    pub(crate) fn without_liquibase(host: &Host) -> Result<Self> {
        Self::with_java(Java::find(None, &host.environment)?, host)
    }

    fn with_java(java: Java, host: &Host) -> Result<Self> {
        let installation = *bridge_jar::DIGEST;
        let bridge = bridge_jar::install(host)?;
        let invocation = Invocation::default();
        let host = host.clone();
        Ok(Self { home: None, invocation, host, major: java.major(), java, installation, archive: None, bridge })
    }

    pub(crate) fn is_java_17_or_later(&self) -> bool {
        self.major >= Some(JAVA_17)
    }

    /// Whether the JVM goes on after its last request, to write an archive.
    pub(crate) fn writes_archive(&self) -> bool {
        self.archive.as_ref().is_some_and(|archive| !archive.exists)
    }

    pub(crate) fn do_without_archive(&mut self) {
        self.archive = None;
    }

    /// All but the standard streams. `arguments` are those that the launcher takes in this mode.
    pub(crate) fn command(&self, mode: JvmMode, arguments: [OsString; 2]) -> Result<Command> {
        let mut command = self.java.command(self.home.as_ref().map(|own| own.home.as_path()), &self.host);
        SHELL_VARIABLES.iter().fold(&mut command, Command::env_remove);
        if self.needs_utf8() {
            command.env("LC_ALL", "C.UTF-8");
        }
        command.arg("-XX:+IgnoreUnrecognizedVMOptions");
        command.args(tuning::options(mode, self.is_java_17_or_later(), |keyword| self.user_sets(keyword)));
        command.args((self.major > Some(8)).then_some(XERCES_EXPORT));
        command.args(self.archive.as_ref().map(ClassArchive::java_option));
        let jars = [self.bridge.join("bridge.jar")].into_iter().chain(self.home.clone().map(|own| own.core));
        command.arg("-cp").arg(std::env::join_paths(jars).map_err(io::Error::other)?).arg("pgstrata.bridge.Launcher");
        command.arg(if mode == JvmMode::OneRequest { "once" } else { "resident" }).args(arguments);
        command.args(self.archive.iter().filter(|archive| !archive.exists).map(|archive| &archive.path));
        Ok(command)
    }

    pub(crate) fn spawn_error(&self, error: &io::Error) -> Error {
        Error::NoJava(format!("{} does not run: {error}", self.java.program.display()))
    }

    fn user_sets(&self, keyword: &str) -> bool {
        let mut options = JAVA_OPTION_VARIABLES.iter().filter_map(|name| self.host.environment.text(name));
        options.any(|options| options.contains(keyword) || options.contains('@') || options.contains("OptionsFile"))
    }

    /// In the POSIX locale Java cannot name a file outside ASCII at all.
    fn needs_utf8(&self) -> bool {
        let Self { host, invocation, .. } = self;
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].iter().find_map(|name| host.environment.text(name));
        let paths_are_ascii = [&host.environment.folder, &host.cache].iter().all(|path| path.as_os_str().is_ascii());
        matches!(locale, None | Some("C" | "POSIX"))
            && !(paths_are_ascii && invocation.options.iter().all(|option| option.is_ascii()))
    }
}
