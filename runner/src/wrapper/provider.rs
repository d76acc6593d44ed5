//! Finding or making the database that a `liquibase` command works on.

use std::sync::Arc;
use std::time::Instant;

use engine::{Engine, Home, InstanceOptions, Prepared, Recipe};
use liquibase_bridge::{LiquibaseSource, LiquibaseStage};
use pg_runtime::Endpoint;
use project::{BridgeError, RecipeRequest};
use statefs::{Instance, InstanceId};

use super::destination::Destination;
use super::stand_in;
use crate::args::LiquibaseLine;
use crate::context::Context;
use crate::ui::{Outcome, Report, summarise_steps, view};

/// The instance for commands without a URL.
const INSTANCE_NAME: &str = "liquibase";

pub(crate) struct Provided {
    pub(crate) id: InstanceId,
    pub(crate) endpoint: Endpoint,
    pub(crate) provenance: Provenance,
}

#[derive(PartialEq, Eq)]
pub(crate) enum Provenance {
    /// An earlier command has made it.
    Found,
    /// It has only the recipe's earlier stages.
    New,
    /// Making it has carried out the command.
    Updated,
}

pub(crate) fn provide(context: &Context, line: &LiquibaseLine, destination: &Destination) -> Result<Provided, Report> {
    let engine = context.engine()?;
    let provider = Provider { context, engine: &engine, line, destination, start: Instant::now() };
    // The steps of a job may run at the same time, and only one can take the port.
    let lock = |port| context.host.lock_tool(&context.host.cache.join(stand_in::name(port)));
    let _lock = destination.port.map(lock).transpose().map_err(liquibase_bridge::Error::from)?;
    let existing = match destination.port {
        Some(port) => stand_in::find(context, &engine, port)?,
        None => engine.holder_of(&provider.home(), INSTANCE_NAME)?,
    };
    existing.map_or_else(|| provider.make(), |instance| provider.reuse(&instance))
}

struct Provider<'a> {
    context: &'a Context,
    engine: &'a Engine,
    line: &'a LiquibaseLine,
    destination: &'a Destination,
    start: Instant,
}

impl<'a> Provider<'a> {
    /// A stand-in serves every changelog that is run on its port.
    fn home(&self) -> Home {
        match self.destination.port {
            Some(_) => Home { project: self.context.project.root.clone(), changelog: None },
            None => self.context.assembler().home_of_command(&self.line.options),
        }
    }

    /// An instance that exists may hold the user's own changes, so only Liquibase itself may run the changelog on it.
    fn reuse(&self, instance: &Instance) -> Result<Provided, Report> {
        let endpoint = self.engine.ensure_running(instance)?;
        if self.destination.port.is_some() {
            self.complete_stand_in(instance)?;
        } else {
            self.say(&format!("pgstrata: no URL is given, so this works on the instance `{INSTANCE_NAME}`"));
        }
        Ok(Provided { id: instance.id, endpoint, provenance: Provenance::Found })
    }

    fn make(&self) -> Result<Provided, Report> {
        let Destination { port, target, password, .. } = self.destination;
        if let Some(port) = port.filter(|_| password.is_none() || target.username.is_none()) {
            let message = format!("nothing listens on port {port}, and a database there needs a user and a password");
            return Err(Report::usage(message, "Give both to Liquibase, or start your own server."));
        }
        let name = port.map_or_else(|| INSTANCE_NAME.into(), stand_in::name);
        let options = InstanceOptions {
            name: Some(name.clone()),
            password: password.clone(),
            port: *port,
            keep: true,
            is_for_whole_root: port.is_some(),
            ..InstanceOptions::default()
        };
        let recipe = self.recipe_before_changelog()?;
        let updated = self.update_from_cache(&recipe, &options)?;
        let provenance = if updated.is_some() { Provenance::Updated } else { Provenance::New };
        let prepared = updated.map_or_else(|| self.engine.prepare(&recipe, &options), Ok)?;
        let endpoint = prepared.running.endpoint.clone();
        let instance = prepared.running.guard.record();
        self.say(&format!(
            "pgstrata provides the database {} on 127.0.0.1:{}, until `pgstrata rm {name}`",
            endpoint.database, endpoint.port
        ));
        if port.is_some() {
            self.complete_stand_in(instance)?;
        }
        if provenance == Provenance::Updated {
            self.report_update(&prepared, if recipe.stages.is_empty() { "changeset" } else { "step" })?;
        }
        Ok(Provided { id: instance.id, endpoint, provenance })
    }

    fn recipe_before_changelog(&self) -> Result<Recipe, Report> {
        let mut request = RecipeRequest::default();
        request.project.caller.stops_before_changelog = true;
        let mut recipe = self.context.assembler().assemble(&request, self.engine)?.recipe;
        recipe.home = self.home();
        // Stages are written for the names that their recipe has, and may create the URL's own.
        let keeps_names = !recipe.stages.is_empty();
        let server = &mut recipe.server;
        let target = &self.destination.target;
        for (name, given) in [(&mut server.database, &target.database), (&mut server.username, &target.username)] {
            if given.is_some() && (name.is_none() || !keeps_names) {
                name.clone_from(given);
            }
        }
        Ok(recipe)
    }

    /// `None` unless the command is an update whose database and output the cache can give.
    fn update_from_cache(&self, before: &Recipe, options: &InstanceOptions) -> Result<Option<Prepared<'a>>, Report> {
        let Some(invocation) = self.line.update.clone() else { return Ok(None) };
        let cause = if let Some(obstacle) = self.obstacle(before) {
            obstacle
        } else {
            let mut recipe = Recipe { folder: self.context.host.environment.folder.clone(), ..before.clone() };
            let source = LiquibaseSource::Home(self.context.liquibase_home());
            let expects_no_url = self.destination.port.is_none();
            recipe.stages.push(Arc::new(LiquibaseStage { source, invocation, expects_no_url, login: None }));
            match self.engine.prepare(&recipe, &InstanceOptions { summarises: true, ..options.clone() }) {
                // A failed update has output of its own, and leaves the changesets before the failure in place.
                Err(error) if error.of_bridge().is_some() => {
                    error.to_string().lines().next().unwrap_or_default().into()
                }
                prepared => return Ok(Some(prepared?)),
            }
        };
        self.say(&format!("pgstrata: Liquibase runs this update itself, without the cache: {cause}"));
        Ok(None)
    }

    fn obstacle(&self, before: &Recipe) -> Option<String> {
        let Destination { target, obstacle, .. } = self.destination;
        let server = &before.server;
        let differs = |given: &Option<String>, own| given.is_some() && given != own;
        if differs(&target.database, &server.database) || differs(&target.username, &server.username) {
            Some("its database or its user is not the recipe's".into())
        } else if !before.stages.is_empty() && before.folder != self.context.host.environment.folder {
            Some("it is run in another folder than the recipe's".into())
        } else {
            obstacle.clone()
        }
    }

    /// Gives the stand-in the user and the database of the URL, if it lacks them.
    fn complete_stand_in(&self, instance: &Instance) -> Outcome {
        stand_in::warn(self.context, instance);
        let Destination { target, password, .. } = self.destination;
        let (Some(database), Some(username), Some(password)) = (&target.database, &target.username, password) else {
            return Ok(());
        };
        let server = self.engine.server_of(instance)?;
        if server.add_user(username, password)? {
            self.say(&format!("pgstrata has added the user {username} to the stand-in"));
        }
        if !server.has_database(database)? {
            server.add_database(database, username, &self.recipe_before_changelog()?)?;
            self.say(&format!("pgstrata has added the database {database} to the stand-in"));
        }
        Ok(())
    }

    fn report_update(&self, prepared: &Prepared<'_>, noun: &str) -> Outcome {
        let answer =
            summarise_steps(&self.context.progress, view::running(&prepared.running), prepared.steps, noun, self.start);
        let summary = prepared.update_summary.as_deref().unwrap_or_default();
        self.context.answer(&answer, || summary.strip_suffix('\n').unwrap_or(summary).into())?;
        self.say(&format!("Liquibase command '{}' was executed successfully.", self.line.update_command()));
        Ok(())
    }

    fn say(&self, line: &str) {
        self.context.progress.clear();
        self.context.progress.say(line);
    }
}
