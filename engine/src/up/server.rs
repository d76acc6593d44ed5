//! Which server an instance gets, and whether the recipe's can open its files.

use pg_runtime::major_version;
use statefs::{Instance, Launch};

use super::compatibility::Mismatch;
use super::context::UpRun;
use crate::instance::InstanceNotes;
use crate::recipe::Recipe;
use crate::state::Origin;

/// A recipe that names no server goes on with the instance's, so that installing a newer PostgreSQL moves no data.
pub(crate) fn with_server_of(recipe: &Recipe, instance: Option<&Instance>) -> Recipe {
    let mut recipe = recipe.clone();
    if let Some(instance) = instance.filter(|_| recipe.from.is_none()) {
        Origin::of(instance).fill_in_postgres(&instance.engine.version, &mut recipe.server);
    }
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
