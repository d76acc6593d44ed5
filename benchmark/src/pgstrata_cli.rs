//! pgstrata's own rows, through its command line.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use pg_runtime::Endpoint;
use serde_json::Value;
use tempfile::TempDir;

use crate::application::Application;
use crate::error::Result;
use crate::memory;
use crate::project::Project;
use crate::sample::{Sample, first_query};
use crate::scenario::Contender;
use crate::tools::Tools;

/// About what a test run takes at the least, in which pgstrata's own chores get done.
const PAUSE: Duration = Duration::from_millis(300);
/// A JVM needs a few requests to compile its hot code, and the class-data archive is made by the second.
const WARM_UPS: u32 = 2;
const PREPARE: [&str; 3] = ["prepare", "--quiet", "--database=postgres"];

pub(crate) struct Cached<'a> {
    pub(crate) project: &'a Project,
    tools: &'a Tools,
    /// The warm stores, by the contender that needs its own, and else under `None`.
    stores: BTreeMap<Option<Contender>, TempDir>,
    applications: BTreeMap<Contender, Application>,
    remote: Option<TempDir>,
    warmed: Vec<Contender>,
    edition: u32,
    up_calls: BTreeMap<Contender, u32>,
}

impl<'a> Cached<'a> {
    pub(crate) fn new(project: &'a Project, tools: &'a Tools) -> Self {
        Self {
            project,
            tools,
            stores: BTreeMap::new(),
            applications: BTreeMap::new(),
            remote: None,
            warmed: Vec::new(),
            edition: 0,
            up_calls: BTreeMap::new(),
        }
    }

    pub(crate) fn time(&mut self, contender: Contender) -> Result<Sample> {
        if !self.warmed.contains(&contender) && contender < Contender::ColdAuto {
            self.warmed.push(contender);
            (0..WARM_UPS).try_for_each(|_| self.time(contender).map(drop))?;
        }
        let flag = match contender {
            Contender::HitOverlay | Contender::HitCrowded => "--backend=overlay",
            Contender::HitMaven | Contender::HitGradle => return self.in_application(contender),
            Contender::UpUnchanged | Contender::UpSwitch => return self.up(contender),
            Contender::HitBtrfs => "--backend=btrfs",
            Contender::HitCopy | Contender::HitCopyBackToBack => "--backend=copy",
            Contender::ColdAuto => return self.on_empty_store(&["--snapshots=auto"]),
            Contender::ColdEvery => return self.on_empty_store(&["--snapshots=every", "--backend=copy"]),
            Contender::Remote => return self.through_remote(),
            _ => "--backend=auto",
        };
        let store = self.warm_store(contender)?;
        let is_edit = contender >= Contender::EditResidentJvm;
        if is_edit {
            self.edition += 1;
            self.project.write_last(self.edition)?;
        }
        if contender == Contender::HitCopyBackToBack {
            self.prepare(&store, &[flag], false)?;
        } else {
            std::thread::sleep(PAUSE);
        }
        let (mut sample, executed) = self.prepare(&store, &[flag], contender == Contender::EditResidentJvm)?;
        self.project.write_last(0)?;
        if contender == Contender::EditResidentJvm {
            let jvms: Value = serde_json::from_slice(&memory::run(&mut self.command(&store, &["jvm", "status"]))?.0)?;
            sample.memory.java_bytes =
                memory::peak(jvms["jvms"][0]["process"].as_u64().ok_or("no JVM has stayed")?.try_into()?);
        }
        if executed == u64::from(is_edit) { Ok(sample) } else { Err(format!("{executed} changesets were run").into()) }
    }

    pub(crate) fn command(&self, store: &Path, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.tools.options.pgstrata);
        command.current_dir(&self.project.folder).arg("--json").arg("--store").arg(store).args(arguments);
        command.env("LIQUIBASE_HOME", &self.tools.liquibase.home).env("PGSTRATA_TOOLS", &self.tools.host.cache);
        command.env("PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES", "0").env("PGSTRATA_RESIDENT_JVM", "false");
        command
    }

    fn warm_store(&mut self, contender: Contender) -> Result<std::path::PathBuf> {
        let loners = [Contender::HitBtrfs, Contender::HitCrowded, Contender::UpUnchanged, Contender::UpSwitch];
        let owner = Some(contender).filter(|one| loners.contains(one));
        if !self.stores.contains_key(&owner) {
            let parent = self.tools.options.btrfs.clone().filter(|_| contender == Contender::HitBtrfs);
            let store = tempfile::tempdir_in(parent.unwrap_or_else(std::env::temp_dir))?;
            if contender == Contender::HitCrowded {
                crate::large_store::fill(store.path())?;
            }
            self.prepare(store.path(), &[], false)?;
            self.stores.insert(owner, store);
        }
        Ok(self.stores[&owner].path().into())
    }

    fn in_application(&mut self, contender: Contender) -> Result<Sample> {
        let store = self.warm_store(contender)?;
        let is_new = !self.applications.contains_key(&contender);
        if is_new {
            self.applications.insert(contender, Application::new(self.project, contender)?);
        }
        let Application { folder, arguments } = &self.applications[&contender];
        let mut command = self.command(&store, &PREPARE);
        command.current_dir(folder).args(arguments).arg("--backend=overlay");
        std::thread::sleep(PAUSE);
        let (sample, executed) = self.time_command(&store, &mut command)?;
        if is_new || executed == 0 { Ok(sample) } else { Err(format!("{executed} changesets were run").into()) }
    }

    /// The other branch has another last changeset.
    fn up(&mut self, contender: Contender) -> Result<Sample> {
        let store = self.warm_store(contender)?;
        let is_switch = contender == Contender::UpSwitch;
        let calls = self.up_calls.entry(contender).and_modify(|calls| *calls += 1).or_insert(0);
        let is_warm = *calls >= WARM_UPS;
        let edition = if is_switch && *calls % 2 == 1 { u32::MAX } else { 0 };
        self.project.write_last(edition)?;
        std::thread::sleep(PAUSE);
        let mut command = self.command(&store, &["up", "--quiet", "--database=postgres"]);
        let start = Instant::now();
        let (output, memory) = memory::run(command.args(&self.project.arguments))?;
        let answer: Value = serde_json::from_slice(&output)?;
        let time = first_query(&endpoint(&answer)?, start)?;
        self.project.write_last(0)?;
        // A server that has been worked in has pages to write as it stops.
        pg_runtime::Client::connect(&endpoint(&answer)?)?.execute("INSERT INTO pgstrata_benchmark VALUES (1)")?;
        if is_warm && answer["action"] != if is_switch { "brought_back" } else { "unchanged" } {
            return Err(format!("its action was {}", answer["action"]).into());
        }
        Ok(Sample { time, memory, stored_bytes: None })
    }

    fn on_empty_store(&self, flags: &[&str]) -> Result<Sample> {
        let store = tempfile::tempdir()?;
        let sample = self.prepare(store.path(), flags, false)?.0;
        Ok(Sample { stored_bytes: Some(size(&store.path().join("engines"))), ..sample })
    }

    /// Its size is that of the remote, all of which is moved.
    fn through_remote(&mut self) -> Result<Sample> {
        let is_new = self.remote.is_none();
        let remote = self.remote.take().map_or_else(tempfile::tempdir, Ok)?;
        let flag = format!("--remote=file://{}", remote.path().display());
        if is_new {
            let store = self.warm_store(Contender::Remote)?;
            self.prepare(&store, &[&flag, "--remote-mode=read-write"], false)?;
        }
        let store = tempfile::tempdir()?;
        let (sample, executed) = self.prepare(store.path(), &[&flag], false)?;
        let stored_bytes = Some(size(self.remote.insert(remote).path()));
        if executed == 0 { Ok(Sample { stored_bytes, ..sample }) } else { Err("the remote was not used".into()) }
    }

    /// Also returns how many changesets were run.
    fn prepare(&self, store: &Path, flags: &[&str], keeps_jvm: bool) -> Result<(Sample, u64)> {
        let mut command = self.command(store, &PREPARE);
        command.args(&self.project.arguments).args(flags).env("PGSTRATA_RESIDENT_JVM", keeps_jvm.to_string());
        self.time_command(store, &mut command)
    }

    fn time_command(&self, store: &Path, command: &mut Command) -> Result<(Sample, u64)> {
        let start = Instant::now();
        let (output, memory) = memory::run(command)?;
        let answer: Value = serde_json::from_slice(&output)?;
        let time = first_query(&endpoint(&answer)?, start);
        memory::run(&mut self.command(store, &["rm", "--all"]))?;
        if let Some(assumption) = answer["project"]["assumptions"][0].as_str() {
            return Err(format!("the project has not answered: {assumption}").into());
        }
        Ok((Sample { time: time?, memory, stored_bytes: None }, answer["steps"]["executed"].as_u64().unwrap_or(0)))
    }
}

impl Drop for Cached<'_> {
    fn drop(&mut self) {
        for (owner, store) in &self.stores {
            memory::run(&mut self.command(store.path(), &["rm", "--all"])).ok();
            // Read-only subvolumes cannot be deleted as folders.
            let last: &[_] =
                if *owner == Some(Contender::HitBtrfs) { &["cache", "evict", "--all"] } else { &["jvm", "stop"] };
            memory::run(&mut self.command(store.path(), last)).ok();
        }
    }
}

pub(crate) fn endpoint(answer: &Value) -> Result<Endpoint> {
    let text = |name: &str| answer[name].as_str().map(Into::into).ok_or(format!("there is no {name} in {answer}"));
    let port = answer["port"].as_u64().unwrap_or(0).try_into()?;
    Ok(Endpoint { port, database: text("database")?, username: text("username")?, password: text("password")? })
}

fn size(folder: &Path) -> u64 {
    walkdir::WalkDir::new(folder)
        .into_iter()
        .flatten()
        .filter_map(|entry| entry.metadata().ok())
        .map(|found| found.blocks() * 512)
        .sum()
}
