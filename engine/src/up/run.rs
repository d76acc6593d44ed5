//! The main loop of `up`: judge the instance that has the name, act, and judge again.

use std::path::PathBuf;

use host::{Cancel, Host};
use pg_runtime::Endpoint;
use statefs::Instance;

use super::as_built::resolve_as_built;
use super::compatibility::Compatibility;
use super::context::{Action, UpOptions, UpRun};
use super::server::with_server_of;
use super::tracking::{notes_when_current, write_fresh_notes};
use crate::copying::NextInstance;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::instance::{History, InstanceNotes, PASSWORD, is_reset_unfinished, read_history, up_to_date_digest};
use crate::job::Job;
use crate::recipe::{Home, Recipe};
use crate::resolution::{Resolution, StepCounts};
use crate::resolve::resolve;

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

impl Engine {
    pub fn up(&self, recipe: &Recipe, options: &UpOptions) -> Result<UpToDate> {
        self.require_lasting_store("a named instance")?;
        let home = self.home_for(recipe, options.name())?;
        let try_lock = || self.store.try_lock_name(&home.project, options.name());
        let _lock = self.wait_for_lock("running `pgstrata up`", try_lock)?;
        self.adopt_by_origin(&home, options.name())?;
        let named = || self.store.read(|catalog| catalog.instance_named(&home.project, options.name()));
        let before = named()?;
        let was_running = before.as_ref().is_some_and(|instance| self.is_running(instance));
        let recipe = Recipe { home: home.clone(), ..with_server_of(recipe, before.as_ref(), self) };
        options.instance.check_network(&recipe)?;
        let result = self.run_job(&recipe, |job| {
            let resolution = &resolve_for(job, before.as_ref())?;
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
                self.host.events.warn(format!("{:?} is stopped now: {error}", options.name()));
            }
        }
        result
    }

    /// A recipe without a changelog goes on with the instance that the name means here.
    fn home_for(&self, Recipe { home, .. }: &Recipe, name: &str) -> Result<Home> {
        self.settle(&home.project)?;
        let holder = home.changelog.is_none().then(|| self.holder_of(home, name)).transpose()?.flatten();
        Ok(holder.map_or_else(|| home.clone(), |holder| Home { project: holder.project, changelog: holder.changelog }))
    }
}

/// A recipe with a step that cannot be cached is not built again while it is the one that the instance has run.
fn resolve_for(job: &Job<'_>, instance: Option<&Instance>) -> Result<Resolution> {
    let notes = instance.and_then(|instance| InstanceNotes::load(job.engine, instance.id)).unwrap_or_default();
    let built = notes.built.map(|id| job.engine.store.read(|catalog| catalog.state(id))).transpose()?.flatten();
    if let Some(built) = built.filter(|state| state.single_use && !job.recipe.refresh)
        && let Some(resolution) = resolve_as_built(job, built.id)?
        && notes.fingerprint == Some(up_to_date_digest(&resolution, &notes.history))
    {
        return Ok(resolution);
    }
    resolve(job, instance.is_none().then_some(NextInstance { is_named: true }))
}

impl UpRun<'_, '_> {
    fn run(mut self) -> Result<UpToDate> {
        let project = &self.job.recipe.home.project;
        let name = self.options.name();
        self.adopt_by_history()?;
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
                self.finish_reset(&current, notes)?;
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
        let read = |instance: &Instance| {
            read_history(self.job, &engine.connection(instance)?, self.resolution, &notes.history)
        };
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
    fn finish_reset(&mut self, instance: &Instance, mut notes: InstanceNotes) -> Result<()> {
        let state = self.reset_point(instance, &mut notes)?;
        let mut guard = self.engine.store.lock_instance(instance.id)?;
        self.rebase(&mut guard, state)?;
        let running = self.engine.reset_locked(guard)?;
        if state != self.resolution.state.id {
            self.action = self.action.max(Action::Started);
            return Ok(());
        }
        self.action = Action::Created;
        write_fresh_notes(self.job, running.guard.record(), self.resolution, self.options.instance.branch.as_deref())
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

    /// That can wait for the next time if another command holds the instance.
    fn note_origin(&self, instance: &Instance) -> Result<()> {
        let origin = (self.job.recipe.home.changelog.clone(), Some(self.engine.place.folder.clone()));
        if (&instance.changelog, &instance.used_in) == (&origin.0, &origin.1) {
            return Ok(());
        }
        match self.engine.store.lock_instance(instance.id) {
            Err(statefs::Error::Held { .. }) => Ok(()),
            guard => Ok(guard?.save(|instance| (instance.changelog, instance.used_in) = origin)?),
        }
    }

    fn finish(self, mut instance: Instance, notes: &InstanceNotes, history: History) -> Result<UpToDate> {
        let mut revised = notes_when_current(self.job, notes, self.resolution, history);
        revised.branch.clone_from(&self.options.instance.branch);
        revised.earlier_branches.extend(notes.branch.clone().filter(|_| notes.branch != revised.branch));
        let state = self.reset_point(&instance, &mut revised)?;
        if instance.state != state || !instance.has_fixed_port {
            let mut guard = self.engine.store.lock_instance(instance.id)?;
            self.rebase(&mut guard, state)?;
            guard.save(|instance| {
                instance.has_fixed_port = true;
                instance.put_aside = None;
            })?;
            instance = guard.record().clone();
        }
        self.note_origin(&instance)?;
        self.admit_local_logins(&instance)?;
        self.warn_of_unapplied_changes(notes);
        revised.save_if_changed(self.engine, instance.id)?;
        if self.action >= Action::Updated {
            self.remove_old_copies()?;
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
}
