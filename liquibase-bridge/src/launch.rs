//! The command that starts the bridge, tuned for one request or for a resident JVM.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::process::Command;

use host::{Digest, Hasher, Host};

use crate::bridge_jar::{self, BRIDGE_JAR};
use crate::{Error, Invocation, Java, Liquibase, Result};

/// The first Java that can write a class-data archive as it exits, and inherit a Unix socket.
const JAVA_17: u32 = 17;
const TUNING: [TuningOption; 2] = [
    TuningOption { option: "-XX:+UseSerialGC", keyword: "GC" },
    TuningOption { option: "-XX:-UsePerfData", keyword: "PerfData" },
];
/// The optimising compiler pays for itself only from the second request on.
const C1_COMPILER_ONLY: TuningOption = TuningOption { option: "-XX:TieredStopAtLevel=1", keyword: "Tiered" };
/// Lets the bridge keep compiled XML schemas.
const XERCES_EXPORT: &str = "--add-exports=java.xml/com.sun.org.apache.xerces.internal.util=ALL-UNNAMED";
/// A shell sets these for each command, so the `liquibase` script would overwrite them too.
pub(crate) const SHELL_VARIABLES: [&str; 3] = ["_", "OLDPWD", "SHLVL"];

#[derive(Clone)]
pub(crate) struct Launch {
    /// Set for a Liquibase that is loaded by its own launcher.
    home: Option<LiquibaseHome>,
    pub(crate) invocation: Invocation,
    pub(crate) host: Host,
    pub(crate) java: Java,
    pub(crate) major: Option<u32>,
    /// Identifies the Java installation and the jars, by place and content.
    pub(crate) installation: Digest,
    /// Where the classes that it loads are archived for a faster start.
    archive: Option<PathBuf>,
    bridge: PathBuf,
}

#[derive(Clone, Copy)]
pub(crate) enum JvmMode<'a> {
    OneRequest(Option<&'a PendingArchive>),
    Resident,
}

/// A class-data archive that a JVM writes as it exits.
pub(crate) struct PendingArchive {
    staged: tempfile::TempDir,
    archive: PathBuf,
}

#[derive(Clone)]
struct LiquibaseHome {
    folder: PathBuf,
    core: PathBuf,
}

/// A JVM option that is passed unless the user's own options contain its keyword.
struct TuningOption {
    option: &'static str,
    keyword: &'static str,
}

impl Launch {
    pub(crate) fn new(liquibase: &Liquibase, invocation: &Invocation, host: &Host) -> Result<Self> {
        let mut launch = Self::with_java(Java::find(Some(&liquibase.home), &host.environment)?, host)?;
        liquibase.check_version()?;
        let mut installation = Hasher::new("installation");
        installation.field("bridge", launch.bridge.as_os_str().as_bytes()).field("jars", liquibase.fingerprint);
        installation.field("home", liquibase.home.as_os_str().as_bytes()).field("java", launch.java.stamp());
        // Java checks each archived class of a project against its jar, so projects on one Liquibase share an archive.
        launch.archive = Some(launch.bridge.join(format!("{:.16}.jsa", installation.finish().to_string())));
        if let Some(application) = &liquibase.application {
            installation.field("class path", application.class_path.digest());
            for jar in application.class_path.jars() {
                installation.field("jar", jar.as_os_str().as_bytes());
            }
        } else if !liquibase.must_run_whole()? {
            launch.home = Some(LiquibaseHome { folder: liquibase.home.clone(), core: liquibase.core.clone() });
        }
        Ok(Self { invocation: invocation.clone(), installation: installation.finish(), ..launch })
    }

    /// For a JVM that only asks a framework.
    pub(crate) fn without_liquibase(host: &Host) -> Result<Self> {
        Self::with_java(Java::find(None, &host.environment)?, host)
    }

    fn with_java(java: Java, host: &Host) -> Result<Self> {
        let installation = Digest::of(BRIDGE_JAR);
        let bridge = bridge_jar::install(host, installation)?;
        let invocation = Invocation::default();
        let host = host.clone();
        Ok(Self { home: None, invocation, host, major: java.major(), java, installation, archive: None, bridge })
    }

    pub(crate) fn is_java_17_or_later(&self) -> bool {
        self.major >= Some(JAVA_17)
    }

    /// The archive is made on its second use, since a machine that is thrown away after one would only lose time.
    pub(crate) fn pending_archive(&self) -> Option<PendingArchive> {
        let archive = self.archive().filter(|archive| !archive.exists())?;
        if fs_err::File::create_new(archive.with_extension("wanted")).is_ok() {
            return None;
        }
        // Only one process gets to remove the marker file, and a dump that fails is tried again two runs later.
        fs_err::remove_file(archive.with_extension("wanted")).ok()?;
        Some(PendingArchive { staged: tempfile::tempdir_in(&self.bridge).ok()?, archive })
    }

    /// All but the launcher's own arguments and the standard streams.
    pub(crate) fn command(&self, mode: JvmMode<'_>) -> Result<Command> {
        let mut command = self.java.command(self.home.as_ref().map(|home| home.folder.as_path()), &self.host);
        SHELL_VARIABLES.iter().fold(&mut command, Command::env_remove);
        if self.needs_utf8() {
            command.env("LC_ALL", "C.UTF-8");
        }
        command.arg("-XX:+IgnoreUnrecognizedVMOptions");
        let tuning = TUNING.into_iter().chain(matches!(mode, JvmMode::OneRequest(_)).then_some(C1_COMPILER_ONLY));
        command.args(tuning.filter(|tuning| !self.user_sets(tuning.keyword)).map(|tuning| tuning.option));
        command.args((self.major > Some(8)).then_some(XERCES_EXPORT));
        if let JvmMode::OneRequest(Some(pending)) = mode {
            command.arg(format!("-XX:ArchiveClassesAtExit={}", pending.file().display())).arg("-Xlog:cds*=off");
        } else if let Some(archive) = self.archive().filter(|archive| archive.exists()) {
            command.arg(format!("-XX:SharedArchiveFile={}", archive.display()));
        }
        let jars = [self.bridge.join("bridge.jar")].into_iter().chain(self.home.clone().map(|home| home.core));
        command.arg("-cp").arg(std::env::join_paths(jars).map_err(io::Error::other)?).arg("pgstrata.bridge.Launcher");
        Ok(command)
    }

    pub(crate) fn spawn_error(&self, error: &io::Error) -> Error {
        Error::NoJava(format!("{} does not run: {error}", self.java.program.display()))
    }

    fn archive(&self) -> Option<PathBuf> {
        let is_possible = self.is_java_17_or_later()
            && !["hare", "Archive", "agent", "@"].iter().any(|keyword| self.user_sets(keyword));
        self.archive.clone().filter(|_| is_possible)
    }

    fn user_sets(&self, keyword: &str) -> bool {
        let variables = ["JAVA_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"].iter();
        let mut options = variables.filter_map(|name| self.host.environment.text(name));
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

impl PendingArchive {
    /// Java maps an archive without checking it, so it must be whole before it has its name.
    pub(crate) fn commit(self) -> io::Result<()> {
        fs_err::File::open(self.file())?.sync_all()?;
        fs_err::rename(self.file(), &self.archive)
    }

    fn file(&self) -> PathBuf {
        self.staged.path().join("classes.jsa")
    }
}
