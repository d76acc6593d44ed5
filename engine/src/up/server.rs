//! Which server an instance gets, and whether the recipe's can open its files.

use pg_runtime::major_version;
use statefs::{Instance, Launch};

use super::compatibility::Mismatch;
use super::context::UpRun;
use crate::base::{CREATED_EXTENSIONS, INITDB_OPTIONS};
use crate::engine::Engine;
use crate::instance::InstanceNotes;
use crate::recipe::Recipe;
use crate::state::Origin;

/// An instance keeps all of its server that the user has not chosen, so that neither a newer PostgreSQL on this machine
/// nor an edit to the project's container moves any data.
pub(crate) fn with_server_of(recipe: &Recipe, instance: Option<&Instance>, engine: &Engine) -> Recipe {
    let mut recipe = recipe.clone();
    let Some(instance) = instance.filter(|_| recipe.from.is_none()) else { return recipe };
    let InstanceNotes { facts, is_of_container, .. } = InstanceNotes::load(engine, instance.id).unwrap_or_default();
    if let Some(given) = recipe.given_server.clone() {
        let found = std::mem::replace(&mut recipe.server, given);
        let server = &mut recipe.server;
        let is_same_server = found.username.as_ref().is_none_or(|name| *name == instance.username);
        server.database = server.database.take().or(found.database.map(|_| instance.database.clone()));
        server.username = server.username.take().or(found.username.map(|_| instance.username.clone()));
        (server.extensions, server.settings) = (found.extensions, found.settings);
        if !is_same_server {
            // They are written for another superuser.
            recipe.stages.drain(..std::mem::take(&mut recipe.found_stages));
        }
    }
    let server = &mut recipe.server;
    if is_of_container || recipe.given_server.is_some() {
        let list = |name: &str| facts.get(name).into_iter().flat_map(|lines| lines.lines()).map(String::from).collect();
        server.created_extensions = list(CREATED_EXTENSIONS);
        if server.locale.is_none() {
            (server.locale, server.initdb_options) = (facts.get("locale").cloned(), list(INITDB_OPTIONS));
        }
        server.encoding = server.encoding.take().or(facts.get("encoding").cloned());
        server.usual_names = Some((instance.database.clone(), instance.username.clone()));
    }
    Origin::of(instance).fill_in_postgres(&instance.engine.version, server);
    recipe
}

impl UpRun<'_, '_> {
    /// The recipe's server, on the Docker network of the instance that has the name unless another is given.
    pub(crate) fn launch_for(&self, holder: Option<&Instance>) -> Launch {
        let own = holder.and_then(|holder| match &holder.launch {
            Launch::Image { network, .. } => network.clone(),
            Launch::Programs { .. } => None,
        });
        self.job.launch(self.options.instance.network.clone().or(own))
    }

    pub(crate) fn server_mismatch(&self, instance: &Instance, notes: &InstanceNotes) -> Option<Mismatch> {
        if let Some(from) = self.job.recipe.from.filter(|from| notes.from != Some(*from)) {
            return Some(Mismatch(format!("it was not started from state {}", from.short())));
        }
        let cluster = &self.resolution.base_config.cluster;
        let version = self.job.runtime.version();
        // An image may sort text differently from this machine, which would spoil the indexes.
        let kind = |launch: &Launch| if let Launch::Image { .. } = launch { "a container" } else { "a local one" };
        let fact = |name: &str, wanted: &String| notes.facts.get(name).unwrap_or(wanted).clone();
        let properties = [
            ("PostgreSQL", major_version(&instance.engine.version).to_string(), major_version(version).to_string()),
            ("database", instance.database.clone(), cluster.database.clone()),
            ("user", instance.username.clone(), cluster.username.clone()),
            ("server", kind(&instance.launch).into(), kind(&self.job.launch(None)).into()),
            ("encoding", fact("encoding", &cluster.encoding), cluster.encoding.clone()),
            ("locale", fact("locale", &cluster.locale), cluster.locale.clone()),
        ];
        let (what, has, wanted) = properties.into_iter().find(|(_, has, wanted)| has != wanted)?;
        Some(Mismatch(format!("its {what} is {has}, and the recipe asks for {wanted}")))
    }
}
