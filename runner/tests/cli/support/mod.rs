//! A project and a store of their own for each test, and plain Liquibase to compare with.

mod answer;
mod api;
mod changelog;
mod mount;
pub(crate) mod picture;
mod plain;
mod s3;
mod warm_plain;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use host::{Environment, Host};
use liquibase_bridge::Liquibase;
use pg_runtime::Account;
use serde_json::Value;

pub(crate) use self::answer::{Answer, Database};
pub(crate) use self::api::{Api, http, path};
pub(crate) use self::changelog::{formatted_sql, xml, xml_of_changes};
pub(crate) use self::mount::Mount;
pub(crate) use self::s3::S3;
pub(crate) use self::warm_plain::WarmPlain;

/// The first JIT tier alone gets a short run done in half the processor time.
const QUICK_JVM: &str = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData";

pub(crate) static HOST: LazyLock<Host> = LazyLock::new(|| {
    let mut environment = Environment::of_process().unwrap();
    environment.variables.remove(&OsString::from("TZ"));
    Host::new(environment, Path::new(env!("CARGO_TARGET_TMPDIR")).join("tools"))
});

pub(crate) static LIQUIBASE: LazyLock<PathBuf> =
    LazyLock::new(|| Liquibase::find(HOST.environment.path("LIQUIBASE_HOME").as_deref(), &HOST).unwrap().home);

pub(crate) struct Lab {
    pub(crate) project: PathBuf,
    pub(crate) store: PathBuf,
    pub(crate) variables: BTreeMap<String, OsString>,
    binary: PathBuf,
    account: Option<Account>,
    root: tempfile::TempDir,
}

impl Lab {
    /// The store's path is long, has spaces, and lies under a folder of mode 0700.
    pub(crate) fn new() -> Self {
        let root = tempfile::Builder::new()
            .prefix("pgstrata-test-")
            .permissions(PermissionsExt::from_mode(0o700))
            .tempdir()
            .unwrap();
        let project = root.path().join("project");
        let store = root.path().join("a long path ".repeat(9)).join("store");
        fs_err::create_dir(&project).unwrap();
        let inherited = [
            "PATH",
            "JAVA_HOME",
            "SSL_CERT_FILE",
            "PGSTRATA_POSTGRES",
            "PGSTRATA_BACKEND",
            "PGSTRATA_IMAGE",
            "DOCKER_HOST",
        ];
        let inherited = inherited.into_iter().filter_map(|name| Some((name.into(), std::env::var_os(name)?)));
        let binary = env!("CARGO_BIN_EXE_pgstrata").into();
        let mut lab = Self { project, store, variables: inherited.collect(), binary, account: None, root };
        lab.set("HOME", lab.path("home")).set("LANG", "C.UTF-8").set("JAVA_OPTS", QUICK_JVM);
        lab.set("PGSTRATA_TOOLS", &HOST.cache).set("LIQUIBASE_HOME", &*LIQUIBASE);
        lab.set("PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES", "0").set("CI", "true");
        for role in ["AUTHOR", "COMMITTER"] {
            lab.set(&format!("GIT_{role}_NAME"), "test").set(&format!("GIT_{role}_EMAIL"), "test@example.com");
        }
        lab
    }

    /// With a changelog of these statements, one to a changeset.
    pub(crate) fn with(statements: &[&str]) -> Self {
        let lab = Self::new();
        lab.write("liquibase.properties", "changeLogFile=log.sql\n");
        lab.write("log.sql", formatted_sql(statements));
        lab
    }

    pub(crate) fn shop() -> Self {
        let lab = Self::new();
        copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../testdata/shop"), &lab.project);
        lab
    }

    /// From here on pgstrata runs without privileges, also when the tests have them.
    pub(crate) fn drop_privileges(&mut self, user: Option<u32>) {
        let Some(nobody) = Account::for_servers() else { return };
        let account = user.map_or(nobody, |user| Account { user, group: user });
        self.binary = self.path("pgstrata");
        fs_err::copy(env!("CARGO_BIN_EXE_pgstrata"), &self.binary).unwrap();
        copy(&LIQUIBASE, &self.path("liquibase"));
        self.set("LIQUIBASE_HOME", self.path("liquibase")).variables.remove("PGSTRATA_TOOLS");
        succeed(Command::new("chown").arg("-R").arg(format!("{}:{}", account.user, account.group)).arg(self.path("")));
        self.account = Some(account);
    }

    pub(crate) fn set(&mut self, name: &str, value: impl Into<OsString>) -> &mut Self {
        self.variables.insert(name.into(), value.into());
        self
    }

    /// Lets scripts call `pgstrata`.
    pub(crate) fn put_on_path(&mut self) {
        let path = format!("{}:{}", self.binary.parent().unwrap().display(), self.variables["PATH"].display());
        self.set("PATH", path);
    }

    /// Leaves no program on `PATH`.
    pub(crate) fn use_only_java(&mut self) {
        let java = HOST.environment.programs("java").remove(0);
        self.set("JAVA_HOME", java.ancestors().nth(2).unwrap()).set("PATH", "/nowhere");
    }

    /// Puts a shell script first on `PATH`.
    pub(crate) fn install_script(&mut self, name: &str, script: &str) {
        self.write(&format!("bin/{name}"), format!("#!/bin/sh\n{script}\n"));
        fs_err::set_permissions(self.project.join("bin").join(name), PermissionsExt::from_mode(0o755)).unwrap();
        self.set("PATH", format!("{}:{}", self.project.join("bin").display(), std::env::var("PATH").unwrap()));
    }

    /// Runs a shell line that starts with a Git command.
    pub(crate) fn git(&self, line: &str) {
        succeed(self.program("sh").arg("-c").arg(format!("git {line}")));
    }

    /// Moves the store to a file system that `scripts/test --all` has mounted.
    pub(crate) fn store_on(&mut self, variable: &str) {
        let parent = PathBuf::from(std::env::var_os(variable).expect("scripts/test --all mounts this file system"));
        self.store = parent.join(self.root.path().file_name().unwrap());
    }

    /// A path beside the project.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.project.join(name);
        fs_err::create_dir_all(path.parent().unwrap()).unwrap();
        fs_err::write(path, content).unwrap();
    }

    pub(crate) fn edit(&self, name: &str, from: &str, to: &str) {
        let text = fs_err::read_to_string(self.project.join(name)).unwrap();
        assert!(text.contains(from), "{name} has no {from:?}");
        self.write(name, text.replace(from, to));
    }

    pub(crate) fn program(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.project).env_clear().envs(&self.variables).env("PGSTRATA_STORE", &self.store);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        if let Some(Account { user, group }) = self.account {
            command.uid(user).gid(group);
        }
        command
    }

    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(&self.binary);
        command.args(arguments);
        command
    }

    pub(crate) fn spawn(&self, arguments: &[&str]) -> Child {
        self.command(arguments).spawn().unwrap()
    }

    pub(crate) fn run(&self, arguments: &[&str]) -> Answer {
        Answer::of(self.spawn(arguments))
    }

    /// Runs a command that must succeed, with `--json`.
    pub(crate) fn json(&self, arguments: &[&str]) -> Value {
        self.run(&[&["--json"], arguments].concat()).success().json()
    }

    /// Runs a command that must fail with this exit code and error code, and returns the error.
    pub(crate) fn error(&self, arguments: &[&str], exit: i32, code: &str) -> Value {
        self.run(&[&["--json"], arguments].concat()).error(exit, code)
    }

    pub(crate) fn prepare(&self, arguments: &[&str]) -> Database {
        Database::of(self.json(&[&["prepare"], arguments].concat()))
    }

    pub(crate) fn up(&self, arguments: &[&str]) -> Database {
        Database::of(self.json(&[&["up"], arguments].concat()))
    }

    /// The names of all instances, in order.
    pub(crate) fn names(&self) -> Vec<String> {
        let all = self.json(&["ls"])["instances"].as_array().unwrap().clone();
        let mut names: Vec<_> = all.iter().map(|instance| instance["name"].as_str().unwrap_or("").to_owned()).collect();
        names.sort();
        names
    }

    /// Starts an instance if need be.
    pub(crate) fn open(&self, name: &str) -> Database {
        Database::of(self.json(&["start", name]))
    }

    /// Leaves an instance as a restart of the machine would, its server having been killed.
    pub(crate) fn pretend_reboot(&self, id: &str) {
        pg_runtime::stop_all(&self.store.join("instances").join(id)).unwrap();
        self.change_record(id, |instance| instance.running_since_boot = Some("earlier".into()));
    }

    pub(crate) fn change_record(&self, id: &str, change: impl FnOnce(&mut statefs::Instance)) {
        self.open_store().lock_instance(id.parse().unwrap()).unwrap().save(change).unwrap();
    }

    pub(crate) fn open_store(&self) -> statefs::Store {
        let stop_servers = std::sync::Arc::new(|folder: &Path| pg_runtime::stop_all(folder).unwrap());
        let warn = std::sync::Arc::new(drop);
        let disk = journal::Disk::default();
        let root = self.store.clone();
        let boot = statefs::boot_id();
        statefs::Store::open(statefs::StoreOptions {
            root,
            is_transient: |_| false,
            owner: None,
            stop_servers,
            warn,
            disk,
            boot,
        })
        .unwrap()
    }

    /// Prepares a database and removes it again. Returns the id of its state.
    pub(crate) fn build(&self, arguments: &[&str]) -> String {
        let database = self.prepare(arguments);
        self.json(&["rm", &database.id]);
        database.state
    }

    pub(crate) fn states(&self) -> Vec<Value> {
        self.json(&["ls", "--states"])["states"].as_array().unwrap().clone()
    }

    pub(crate) fn has_state(&self, id: &str) -> bool {
        self.states().iter().any(|state| state["state_id"] == id)
    }

    pub(crate) fn state_folder(&self, id: &str) -> PathBuf {
        let delta = host::files_under(&self.store.join("engines"), 5)
            .into_iter()
            .find(|file| file.ends_with(format!("{id}/delta")));
        delta.unwrap().parent().unwrap().into()
    }

    pub(crate) fn events(&self, file: &str) -> Vec<Value> {
        let text = fs_err::read_to_string(self.project.join(file)).unwrap_or_default();
        text.split_inclusive('\n')
            .filter(|line| line.ends_with('\n'))
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    pub(crate) fn wait_for_step(&self, file: &str, position: usize) {
        let has_begun = |event: &Value| event["event"] == "step_started" && event["position"] == position;
        wait_until("the step begins", || self.events(file).iter().any(has_begun));
    }

    /// The processes that work in the project or in the store, by id and command line.
    pub(crate) fn processes(&self) -> Vec<(i32, String)> {
        let describe = |entry: fs_err::DirEntry| {
            let words = String::from_utf8_lossy(&fs_err::read(entry.path().join("cmdline")).ok()?).replace('\0', " ");
            let folder = fs_err::read_link(entry.path().join("cwd")).ok()?;
            let is_here = folder.starts_with(self.path("")) || folder.starts_with(&self.store);
            let id = entry.file_name().to_str()?.parse().ok()?;
            (is_here || words.contains(self.store.to_str()?)).then_some((id, words))
        };
        fs_err::read_dir("/proc").unwrap().flatten().filter_map(describe).collect()
    }

    /// A test calls this before it changes the store's files, on which the upkeep of an earlier command may be at work.
    pub(crate) fn wait_for_upkeep(&self) {
        // Its standard input names it from the start, when its command line is still empty.
        let lock = fs_err::canonicalize(&self.store).unwrap().join(".upkeep.lock");
        let is_upkeep =
            |entry: fs_err::DirEntry| fs_err::read_link(entry.path().join("fd/0")).is_ok_and(|to| to == lock);
        wait_until("the upkeep ends", || !fs_err::read_dir("/proc").unwrap().flatten().any(is_upkeep));
    }

    /// How many mounts there are in the store's instances and builds.
    pub(crate) fn mounts(&self) -> usize {
        let table = fs_err::read_to_string("/proc/self/mountinfo").unwrap().replace("\\040", " ");
        table.lines().filter(|line| line.contains(&format!(" {}/", self.store.display()))).count()
    }

    /// Looks at the machine and the folders only, so that no recovery can tidy up first.
    pub(crate) fn assert_nothing_is_left(&self) {
        wait_until("the processes end", || self.processes().is_empty());
        assert_eq!(self.mounts(), 0);
        for folder in ["work", "instances", "trash"] {
            let left: Vec<_> =
                fs_err::read_dir(self.store.join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
            assert_eq!(left, [] as [PathBuf; 0]);
        }
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        for instance in fs_err::read_dir(self.store.join("instances")).into_iter().flatten().flatten() {
            pg_runtime::stop_all(&instance.path()).ok();
            rustix::mount::unmount(instance.path().join("data"), rustix::mount::UnmountFlags::DETACH).ok();
        }
        if self.store.join("engines").is_dir() {
            // This also removes the subvolumes, which are read-only.
            self.run(&["rm", "--all"]);
            self.run(&["cache", "evict", "--all"]);
        }
    }
}

pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) fn succeed(command: &mut Command) -> String {
    Answer::of(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()).success().stdout
}

pub(crate) fn copy(from: &Path, to: &Path) {
    succeed(Command::new("cp").arg("-RL").arg(from.join(".")).arg(to));
}

pub(crate) fn signal(child: &Child, signal: rustix::process::Signal) {
    rustix::process::kill_process(rustix::process::Pid::from_child(child), signal).unwrap();
}

/// Changes one bit of a file. `offset` gets its length.
pub(crate) fn flip(file: &Path, offset: impl Fn(usize) -> usize) {
    let mut bytes = fs_err::read(file).unwrap();
    let offset = offset(bytes.len());
    bytes[offset] ^= 1;
    fs_err::write(file, bytes).unwrap();
}

pub(crate) fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A number from the environment, by which a seeded test runs longer or differently.
pub(crate) fn knob(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}
