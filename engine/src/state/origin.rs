//! What a state's cluster was made with, which a recipe that starts from the state must go on with.

use std::path::PathBuf;

use pg_runtime::PostgresChoice;
use serde::{Deserialize, Serialize};
use statefs::{Damage, Instance, Launch, State, StateId};

use super::lookup::StateNotes;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::recipe::ServerRecipe;

/// The notes of a base state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub(crate) database: String,
    pub(crate) username: String,
    pub(crate) image: Option<String>,
    pub(crate) programs: Option<PathBuf>,
    pub(crate) identity: host::Digest,
}

impl Origin {
    /// As far as an instance can tell, whose base is lost.
    pub(crate) fn of(instance: &Instance) -> Self {
        let (image, programs) = match instance.launch.clone() {
            Launch::Programs { folder } => (None, Some(folder)),
            Launch::Image { reference, .. } => (Some(reference), None),
        };
        let database = instance.database.clone();
        let username = instance.username.clone();
        Self { database, username, image, programs, identity: host::Digest::of(b"") }
    }

    /// `wanted`, with what it leaves open filled in.
    pub(crate) fn server(&self, state: &State, wanted: &ServerRecipe) -> ServerRecipe {
        let mut server = ServerRecipe {
            database: Some(self.database.clone()),
            username: Some(self.username.clone()),
            ..wanted.clone()
        };
        self.fill_in_postgres(&state.engine.version, &mut server);
        server
    }

    /// Chooses the image or the programs that the cluster was made with, unless `server` names its own.
    pub(crate) fn fill_in_postgres(&self, version: &str, server: &mut ServerRecipe) {
        if server.image.is_none() && server.postgres == PostgresChoice::Any {
            let by_version = || PostgresChoice::Version(pg_runtime::major(version).to_string());
            let programs = self.programs.clone().filter(|folder| folder.join("postgres").exists());
            server.postgres = programs.map_or_else(by_version, PostgresChoice::Folder);
            server.image.clone_from(&self.image);
        }
    }
}

impl Engine {
    /// From the state's base. If that is damaged or lost, from the nearest snapshot, which has a copy.
    pub(crate) fn origin(&self, id: StateId) -> Result<Origin> {
        let base = self.store.read(|catalog| catalog.base_of(id))?;
        let damage = |error: serde_json::Error| Damage { state: base.id, tree_only: false, reason: error.to_string() };
        match self.store.notes(&base).and_then(|notes| Ok(serde_json::from_slice(&notes).map_err(damage)?)) {
            Err(error @ statefs::Error::Damaged(_)) => {
                let line = self.store.read(|catalog| catalog.ancestry(id))?;
                let mut snapshots = line.iter().filter(|state| state.is_user_made());
                Ok(snapshots.find_map(|state| StateNotes::of(&self.store, state).ok()?.origin).ok_or(error)?)
            }
            read => Ok(read?),
        }
    }

    /// The state, and the recipe's server with what it leaves open filled in.
    pub(crate) fn starting_point(&self, id: StateId, wanted: &ServerRecipe) -> Result<(State, ServerRecipe)> {
        let state = self.store.read(|catalog| catalog.state(id))?;
        let state = state.ok_or(statefs::Error::NotFound { what: "state", name: id.short() })?;
        let origin = self.origin(id)?;
        for (what, wanted, has) in
            [("database", &wanted.database, &origin.database), ("username", &wanted.username, &origin.username)]
        {
            if wanted.as_ref().is_some_and(|wanted| wanted != has) {
                return Err(Error::usage(
                    format!("state {} has the {what} {has:?}", id.short()),
                    format!("Leave out --{what}."),
                ));
            }
        }
        let server = origin.server(&state, wanted);
        Ok((state, server))
    }
}
