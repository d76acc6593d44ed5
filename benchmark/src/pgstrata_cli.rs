//! The scenarios that use pgstrata, run through its command line.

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
use crate::memory::{self, MeasuredOutput};
use crate::project::Project;
use crate::sample::{Sample, time_to_first_query};
use crate::scenario::Scenario;
use crate::tools::Tools;

/// About as long as the shortest test run, during which pgstrata finishes its background work.
const PAUSE: Duration = Duration::from_millis(300);
const WARM_UPS: u32 = 2;
/// About as long as the shortest edit. After its first request, a JVM takes it to warm up or to archive its classes.
const TIME_TO_EDIT: Duration = Duration::from_secs(6);
const PREPARE: [&str; 3] = ["prepare", "--quiet", "--database=postgres"];

pub(crate) struct PgstrataCli<'a> {
    pub(crate) project: &'a Project,
    tools: &'a Tools,
    /// The warm stores, by the scenario that needs its own, and else under `None`.
    stores: BTreeMap<Option<Scenario>, TempDir>,
    applications: BTreeMap<Scenario, Application>,
    remote: Option<TempDir>,
    warmed: Vec<Scenario>,
    revision: u32,
    up_calls: BTreeMap<Scenario, u32>,
}

struct PrepareRun {
    sample: Sample,
    /// How many changesets were run.
    executed: u64,
}

impl<'a> PgstrataCli<'a> {
    pub(crate) fn new(project: &'a Project, tools: &'a Tools) -> Self {
        Self {
            project,
            tools,
            stores: BTreeMap::new(),
            applications: BTreeMap::new(),
            remote: None,
            warmed: Vec::new(),
            revision: 0,
            up_calls: BTreeMap::new(),
        }
    }

    pub(crate) fn time(&mut self, scenario: Scenario) -> Result<Sample> {
        let is_cold = (Scenario::ColdAuto..=Scenario::Remote).contains(&scenario) || scenario == Scenario::CheckAll;
        if !self.warmed.contains(&scenario) && !is_cold {
            self.warmed.push(scenario);
            for _ in 0..WARM_UPS {
                self.time(scenario)?;
                if scenario >= Scenario::AppendResidentJvm {
                    std::thread::sleep(TIME_TO_EDIT);
                }
            }
        }
        let flag = match scenario {
            Scenario::HitOverlay | Scenario::HitCrowded => "--backend=overlay",
            Scenario::HitMaven | Scenario::HitGradle => return self.in_application(scenario),
            Scenario::UpUnchanged | Scenario::UpSwitch => return self.up(scenario),
            Scenario::ScanOverlay => return self.scan(scenario, "--backend=overlay"),
            Scenario::ScanAuto => return self.scan(scenario, "--backend=auto"),
            Scenario::HitBtrfs => "--backend=btrfs",
            Scenario::HitCopy | Scenario::HitCopyBackToBack => "--backend=copy",
            Scenario::ColdAuto => return self.on_empty_store(&["--snapshots=auto"]),
            Scenario::ColdEvery => return self.on_empty_store(&["--snapshots=every", "--backend=copy"]),
            Scenario::Remote => return self.through_remote(),
            Scenario::CheckUnchanged | Scenario::CheckResidentJvm | Scenario::CheckNewJvm => {
                return self.check_branch(scenario);
            }
            Scenario::CheckAll => return Ok(self.check(tempfile::tempdir()?.path(), &["--all"], false)?.0),
            _ => "--backend=auto",
        };
        let store = self.warm_store(scenario)?;
        let is_edit = scenario >= Scenario::AppendResidentJvm;
        let keeps_jvm = [Scenario::AppendResidentJvm, Scenario::EditResidentJvm].contains(&scenario);
        self.revision += 1;
        if scenario >= Scenario::EditResidentJvm {
            self.project.write_last(self.revision)?;
        } else if is_edit {
            self.project.append(self.revision)?;
        }
        if scenario == Scenario::HitCopyBackToBack {
            self.prepare(&store, &[flag], false)?;
        } else {
            pause(&store)?;
        }
        let PrepareRun { mut sample, executed } = self.prepare(&store, &[flag], keeps_jvm)?;
        self.project.write_last(0)?;
        if keeps_jvm {
            let jvms: Value =
                serde_json::from_slice(&memory::run(&mut self.command(&store, &["jvm", "status"]))?.stdout)?;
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

    fn warm_store(&mut self, scenario: Scenario) -> Result<std::path::PathBuf> {
        let need_own_store = [Scenario::HitBtrfs, Scenario::HitCrowded, Scenario::UpUnchanged, Scenario::UpSwitch];
        // A developer's store has spare clones for the next edit, which a new JVM would use up.
        let with_resident_jvm = [Scenario::AppendResidentJvm, Scenario::EditResidentJvm, Scenario::CheckResidentJvm];
        let owner = Some(scenario).filter(|one| need_own_store.contains(one));
        let owner = owner.or(with_resident_jvm.contains(&scenario).then_some(Scenario::EditResidentJvm));
        if !self.stores.contains_key(&owner) {
            let parent = self.tools.options.btrfs.clone().filter(|_| scenario == Scenario::HitBtrfs);
            let store = tempfile::tempdir_in(parent.unwrap_or_else(std::env::temp_dir))?;
            if scenario == Scenario::HitCrowded {
                crate::large_store::fill(store.path())?;
            }
            self.prepare(store.path(), &[], false)?;
            self.stores.insert(owner, store);
        }
        Ok(self.stores[&owner].path().into())
    }

    fn scan(&mut self, scenario: Scenario, flag: &str) -> Result<Sample> {
        let store = self.warm_store(scenario)?;
        pause(&store)?;
        let start = Instant::now();
        let MeasuredOutput { stdout, memory } =
            memory::run(self.command(&store, &PREPARE).args(&self.project.arguments).arg(flag))?;
        pg_runtime::Client::connect(&endpoint(&serde_json::from_slice(&stdout)?)?)?
            .query("SELECT count(body) FROM t0")?;
        let time = start.elapsed();
        memory::run(&mut self.command(&store, &["rm", "--all"]))?;
        Ok(Sample { time, memory, stored_bytes: None })
    }

    fn in_application(&mut self, scenario: Scenario) -> Result<Sample> {
        let store = self.warm_store(scenario)?;
        let is_new = !self.applications.contains_key(&scenario);
        if is_new {
            self.applications.insert(scenario, Application::new(self.project, scenario)?);
        }
        let Application { folder, arguments } = &self.applications[&scenario];
        let mut command = self.command(&store, &PREPARE);
        command.current_dir(folder).args(arguments).arg("--backend=overlay");
        std::thread::sleep(PAUSE);
        let PrepareRun { sample, executed } = self.time_command(&store, &mut command)?;
        if is_new || executed == 0 { Ok(sample) } else { Err(format!("{executed} changesets were run").into()) }
    }

    /// The other branch has another last changeset.
    fn up(&mut self, scenario: Scenario) -> Result<Sample> {
        let store = self.warm_store(scenario)?;
        let is_switch = scenario == Scenario::UpSwitch;
        let calls = self.up_calls.entry(scenario).and_modify(|calls| *calls += 1).or_insert(0);
        let is_warm = *calls >= WARM_UPS;
        let revision = if is_switch && *calls % 2 == 1 { u32::MAX } else { 0 };
        self.project.write_last(revision)?;
        std::thread::sleep(PAUSE);
        let mut command = self.command(&store, &["up", "--quiet", "--database=postgres"]);
        let start = Instant::now();
        let MeasuredOutput { stdout, memory } = memory::run(command.args(&self.project.arguments))?;
        let response: Value = serde_json::from_slice(&stdout)?;
        let time = time_to_first_query(&endpoint(&response)?, start)?;
        self.project.write_last(0)?;
        // A server that has been worked in has pages to write as it stops.
        pg_runtime::Client::connect(&endpoint(&response)?)?.execute("INSERT INTO pgstrata_benchmark VALUES (1)")?;
        if is_warm && response["action"] != if is_switch { "brought_back" } else { "unchanged" } {
            return Err(format!("its action was {}", response["action"]).into());
        }
        Ok(Sample { time, memory, stored_bytes: None })
    }

    fn check_branch(&mut self, scenario: Scenario) -> Result<Sample> {
        let store = self.warm_store(scenario)?;
        self.revision += 1;
        self.project.write_branch(self.revision)?;
        let is_unchanged = scenario == Scenario::CheckUnchanged;
        if is_unchanged {
            self.check(&store, &[], false)?;
        }
        pause(&store)?;
        let (sample, response) = self.check(&store, &[], scenario == Scenario::CheckResidentJvm)?;
        self.project.write_last(0)?;
        let steps = &response["steps"];
        let is_as_planned =
            response["passed"] == true && steps["checked"] == 1 && steps["remembered"] == u64::from(is_unchanged);
        if is_as_planned { Ok(sample) } else { Err(format!("the check gave {response}").into()) }
    }

    /// Findings do not count as a failure.
    fn check(&self, store: &Path, flags: &[&str], keeps_jvm: bool) -> Result<(Sample, Value)> {
        let mut command = self.command(store, &["check", "--quiet", "--database=postgres"]);
        command.args(&self.project.arguments).args(flags).env("PGSTRATA_RESIDENT_JVM", keeps_jvm.to_string());
        let start = Instant::now();
        let MeasuredOutput { stdout, memory } = memory::run_accepting(&mut command, &[0, 1])?;
        let sample = Sample { time: start.elapsed(), memory, stored_bytes: None };
        let response: Value = serde_json::from_slice(&stdout)?;
        if response["findings"].is_array() {
            Ok((sample, response))
        } else {
            Err(format!("the check gave {response}").into())
        }
    }

    fn on_empty_store(&self, flags: &[&str]) -> Result<Sample> {
        let store = tempfile::tempdir()?;
        let sample = self.prepare(store.path(), flags, false)?.sample;
        finish_upkeep(store.path())?;
        Ok(Sample { stored_bytes: Some(size(&store.path().join("engines"))), ..sample })
    }

    /// Its size is that of the remote, all of which is moved.
    fn through_remote(&mut self) -> Result<Sample> {
        let is_new = self.remote.is_none();
        let remote = self.remote.take().map_or_else(tempfile::tempdir, Ok)?;
        let flag = format!("--remote=file://{}", remote.path().display());
        if is_new {
            let store = self.warm_store(Scenario::Remote)?;
            self.prepare(&store, &[&flag, "--remote-mode=read-write"], false)?;
        }
        let store = tempfile::tempdir()?;
        let PrepareRun { sample, executed } = self.prepare(store.path(), &[&flag], false)?;
        let stored_bytes = Some(size(self.remote.insert(remote).path()));
        if executed == 0 { Ok(Sample { stored_bytes, ..sample }) } else { Err("the remote was not used".into()) }
    }

    fn prepare(&self, store: &Path, flags: &[&str], keeps_jvm: bool) -> Result<PrepareRun> {
        let mut command = self.command(store, &PREPARE);
        command.args(&self.project.arguments).args(flags).env("PGSTRATA_RESIDENT_JVM", keeps_jvm.to_string());
        self.time_command(store, &mut command)
    }

    fn time_command(&self, store: &Path, command: &mut Command) -> Result<PrepareRun> {
        let start = Instant::now();
        let MeasuredOutput { stdout, memory } = memory::run(command)?;
        let response: Value = serde_json::from_slice(&stdout)?;
        let time = time_to_first_query(&endpoint(&response)?, start);
        memory::run(&mut self.command(store, &["rm", "--all"]))?;
        if let Some(assumption) = response["project"]["assumptions"][0].as_str() {
            return Err(format!("the project has not answered: {assumption}").into());
        }
        let sample = Sample { time: time?, memory, stored_bytes: None };
        Ok(PrepareRun { sample, executed: response["steps"]["executed"].as_u64().unwrap_or(0) })
    }
}

impl Drop for PgstrataCli<'_> {
    fn drop(&mut self) {
        for (owner, store) in &self.stores {
            memory::run(&mut self.command(store.path(), &["rm", "--all"])).ok();
            // Read-only subvolumes cannot be deleted as folders.
            let last: &[_] =
                if *owner == Some(Scenario::HitBtrfs) { &["cache", "evict", "--all"] } else { &["jvm", "stop"] };
            memory::run(&mut self.command(store.path(), last)).ok();
        }
    }
}

/// Waits as long as a short test run, and then for any copy of a state that is still being made.
fn pause(store: &Path) -> Result<()> {
    std::thread::sleep(PAUSE);
    finish_upkeep(store)
}

fn finish_upkeep(store: &Path) -> Result<()> {
    Ok(fs_err::File::create(store.join(".upkeep.lock"))?.file().lock()?)
}

pub(crate) fn endpoint(response: &Value) -> Result<Endpoint> {
    let text = |name: &str| response[name].as_str().map(Into::into).ok_or(format!("there is no {name} in {response}"));
    let port = response["port"].as_u64().unwrap_or(0).try_into()?;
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
