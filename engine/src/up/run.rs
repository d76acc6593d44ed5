//! The main loop of `up`: judge the instance that has the name, act, and judge again.

use std::path::PathBuf;

use host::{Cancel, Host};
use pg_runtime::{ConnectionInfo, Endpoint};
use serde::Serialize;
use statefs::{Backend, Instance, InstanceGuard};

use super::compatibility::{Compatibility, changed_file, judge};
use super::server::with_server_of;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::instance::{History, InstanceNotes, InstanceOptions, PASSWORD, fingerprint, is_reset_unfinished};
use crate::job::Job;
use crate::keys::KeyInputs;
use crate::plan::StepCounts;
use crate::recipe::Recipe;
use crate::resolve::Resolution;

pub struct UpOptions {
    pub name: String,
    /// What the flags say of the instance. What they leave open stays as it is.
    pub instance: InstanceOptions,
    /// The project's `server.port`.
    pub configured_port: Option<u16>,
}

pub struct UpToDate {
    pub instance: Instance,
    pub endpoint: Endpoint,
    pub steps: StepCounts,
    pub action: Action,
    /// The instances that gave up the name, under their new ones.
    pub put_aside: Vec<Instance>,
    /// The files and folders that the recipe was read from.
    pub sources: Vec<PathBuf>,
    pub runs_user_code: bool,
}

/// The most that was done, in rising order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Unchanged,
    Started,
    Updated,
    BroughtBack,
    Created,
}

/// One attempt, with the recipe's state at hand.
pub(crate) struct UpRun<'a, 'e, 'r> {
    pub(crate) engine: &'e Engine,
    pub(crate) job: &'a Job<'e, 'r>,
    pub(crate) resolution: &'a Resolution,
    pub(crate) options: &'a UpOptions,
    pub(crate) action: Action,
    /// How many steps were run on the user's rows.
    pub(crate) applied: usize,
    pub(crate) put_aside: Vec<Instance>,
}

impl Engine {
    pub fn up(&self, recipe: &Recipe, options: &UpOptions) -> Result<UpToDate> {
        let try_lock = || self.store.try_lock_name(&recipe.project, &options.name);
        let (_lock, _) = self.wait_for_lock("running `pgstrata up`", try_lock)?;
        let named = || self.store.read(|catalog| catalog.instance_named(&recipe.project, &options.name));
        let before = named()?;
        let was_running = before.as_ref().is_some_and(|instance| self.is_running(instance));
        let recipe = with_server_of(recipe, before.as_ref());
        options.instance.check_network(&recipe)?;
        let result = self.run_job(&recipe, |job| {
            let resolution = &job.resolve()?;
            let action = Action::Unchanged;
            let put_aside = Vec::new();
            UpRun { engine: self, job, resolution, options, action, applied: 0, put_aside }.run()
        });
        if result.is_err()
            && was_running
            && let Ok(Some(instance)) = named()
            && !self.is_running(&instance)
        {
            // Ctrl-C must not leave the database down either.
            let host = Host { cancel: Cancel::default(), ..self.host.clone() };
            let guard = self.store.lock_instance(instance.id).map_err(Error::from);
            if let Err(error) = guard.and_then(|guard| self.start_locked(guard, false, &host)) {
                self.events.warn(format!("{:?} is stopped now: {error}", options.name));
            }
        }
        result
    }

    /// The way into an instance whose server runs.
    pub(crate) fn connection(&self, instance: &Instance) -> Result<ConnectionInfo> {
        let folder = self.store.instance_folder(instance.id);
        Ok(ConnectionInfo::of_running(&folder, self.endpoint(instance)?, &instance.engine.version)?)
    }
}

impl<'e> UpRun<'_, 'e, '_> {
    fn run(mut self) -> Result<UpToDate> {
        let project = &self.job.recipe.project;
        let name = &self.options.name;
        loop {
            let Some(current) = self.engine.store.read(|catalog| catalog.instance_named(project, name))? else {
                self.assign_free_name()?;
                continue;
            };
            let notes = self.notes_of(&current)?;
            if let Some(mismatch) = self.server_mismatch(&current, &notes) {
                self.replace(&current, &notes, &mismatch)?;
                continue;
            }
            if is_reset_unfinished(&current) {
                self.finish_reset(&current)?;
                continue;
            }
            let (current, history) = self.open(current, &notes)?;
            match self.judge(&notes, &history) {
                Compatibility::Mismatch(mismatch) => {
                    self.replace(&current, &InstanceNotes { history, ..notes }, &mismatch)?;
                }
                Compatibility::Current => return self.finish(current, &notes, history),
                Compatibility::Behind(_) => self.catch_up(&current, &InstanceNotes { history, ..notes })?,
            }
        }
    }

    /// Has the instance run as the options ask, and reads its history.
    fn open(&mut self, instance: Instance, notes: &InstanceNotes) -> Result<(Instance, History)> {
        let engine = self.engine;
        let read =
            |instance: &Instance| self.job.read_history(&engine.connection(instance)?, self.resolution, &notes.history);
        let port = self.port_for(Some(&instance))?;
        let launch = self.launch_for(Some(&instance));
        let password = self.options.instance.password.as_ref();
        let has_password = |wanted: &String| engine.endpoint(&instance).is_ok_and(|has| has.password == *wanted);
        // A server that fails to answer may be one that a killed command had told to stop.
        if engine.is_ready(&instance)
            && instance.kept
            && instance.durable
            && (instance.port, &instance.launch) == (port, &launch)
            && password.is_none_or(has_password)
            && let Ok(history) = read(&instance)
        {
            return Ok((instance, history));
        }
        self.host().cancel.check()?;
        let mut guard = engine.store.lock_instance(instance.id)?;
        if port != instance.port {
            self.require_free(port)?;
        }
        engine.shut_down(&mut guard)?;
        password
            .map(|password| engine.store.write_instance_file(instance.id, PASSWORD, password.as_bytes()))
            .transpose()?;
        guard.save(|instance| {
            instance.port = port;
            instance.has_fixed_port = true;
            instance.put_aside = None;
            instance.launch = launch;
            instance.engine = self.job.stored_engine();
        })?;
        let instance = engine.start_locked(guard, false, self.host())?.guard.record().clone();
        let history = read(&instance)?;
        self.action = self.action.max(Action::Started);
        Ok((instance, history))
    }

    /// A reset that was short of space has deleted the files, and was cut off before it had made the new ones.
    fn finish_reset(&mut self, instance: &Instance) -> Result<()> {
        let mut guard = self.engine.store.lock_instance(instance.id)?;
        self.rebase(&mut guard)?;
        let running = self.engine.reset_locked(guard)?;
        self.action = Action::Created;
        self.job.note_fresh(running.guard.record(), self.resolution, self.options.instance.branch.as_deref())
    }

    /// Gives a database that is behind its pending steps, unless one that was put aside has them all.
    fn catch_up(&mut self, current: &Instance, notes: &InstanceNotes) -> Result<()> {
        if self.action < Action::Updated && self.displace(current, notes)? {
            return Ok(());
        }
        let mut guard = self.engine.store.lock_instance(current.id)?;
        if let Err(mismatch) = self.update(&mut guard, notes)? {
            drop(guard);
            return self.replace(current, &self.notes_of(current)?, &mismatch);
        }
        self.action = self.action.max(Action::Updated);
        self.engine.start_locked(guard, false, self.host()).map(drop)
    }

    fn finish(self, mut instance: Instance, notes: &InstanceNotes, history: History) -> Result<UpToDate> {
        let is_based_elsewhere = instance.state != self.resolution.state.id && instance.backend != Backend::Overlay;
        if is_based_elsewhere || !instance.has_fixed_port {
            let mut guard = self.engine.store.lock_instance(instance.id)?;
            self.rebase(&mut guard)?;
            guard.save(|instance| (instance.has_fixed_port, instance.put_aside) = (true, None))?;
            instance = guard.record().clone();
        }
        self.warn_of_unapplied_changes(notes);
        let mut revised = self.job.revise(notes, self.resolution, history);
        revised.branch.clone_from(&self.options.instance.branch);
        if revised != *notes {
            revised.save(self.engine, instance.id)?;
        }
        let total = self.resolution.steps.total;
        let steps = match self.action {
            Action::Created => self.resolution.steps,
            _ => StepCounts { total, cached: total.saturating_sub(self.applied), executed: self.applied },
        };
        let mut all_steps = self.resolution.stages.iter().flat_map(|stage| &stage.plan.steps);
        Ok(UpToDate {
            endpoint: self.engine.endpoint(&instance)?,
            instance,
            steps,
            action: self.action,
            put_aside: self.put_aside,
            sources: revised.sources.map(|sources| sources.paths()).unwrap_or_default(),
            runs_user_code: all_steps.any(|step| step.runs_user_code),
        })
    }

    /// Makes the recipe's state the one to which `reset` goes back. An overlay's files lie in the old one.
    pub(crate) fn rebase(&self, guard: &mut InstanceGuard<'_>) -> Result<()> {
        let old = guard.record().state;
        let new = self.resolution.state.id;
        if old != new && (guard.record().backend != Backend::Overlay || is_reset_unfinished(guard.record())) {
            guard.save(|instance| instance.state = new)?;
            self.engine.store.remove_if_free(old)?;
        }
        Ok(())
    }

    pub(crate) fn host(&self) -> &'e Host {
        &self.engine.host
    }

    pub(crate) fn judge(&self, notes: &InstanceNotes, history: &History) -> Compatibility {
        if notes.fingerprint == Some(fingerprint(self.resolution, history)) {
            // What Liquibase skipped or runs always would otherwise be pending for ever.
            return Compatibility::Current;
        }
        judge(&self.resolution.stages, notes, history)
    }

    /// Tells once of the changes that only a fresh database gets.
    pub(crate) fn warn_of_unapplied_changes(&self, notes: &InstanceNotes) {
        let name = host::shell_word(&self.options.name);
        let remedy = format!("`pgstrata reset {name}` gives a fresh database, without your rows");
        if let Some(file) = changed_file(&self.resolution.stages, notes) {
            self.engine.events.warn(format!("{file} has changed since it was run, and is not run again; {remedy}"));
        }
        let settings =
            |facts: &KeyInputs| facts.clone().into_iter().filter(|(name, _)| name.starts_with("server setting"));
        if !notes.facts.is_empty() && settings(&notes.facts).ne(settings(&self.resolution.base_config.facts)) {
            self.engine.events.warn(format!("the new server.settings do not reach a database that exists; {remedy}"));
        }
    }
}
