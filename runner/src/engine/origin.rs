//! What a state's cluster was made with, which a recipe that starts from the state must go on with.

use std::path::PathBuf;

use pg_runtime::Choice;
use serde::{Deserialize, Serialize};
use statefs::{Damage, State, StateId};

use super::Engine;
use crate::error::{Error, Result};
use crate::recipe::ServerRecipe;

/// The notes of a base state.
#[derive(Serialize, Deserialize)]
pub(super) struct Origin {
    pub(super) database: String,
    pub(super) username: String,
    pub(super) image: Option<String>,
    pub(super) programs: Option<PathBuf>,
    pub(super) identity: host::Digest,
}

impl Origin {
    /// `wanted`, with what it leaves open filled in.
    pub(super) fn server(&self, state: &State, wanted: &ServerRecipe) -> ServerRecipe {
        let mut server = ServerRecipe {
            database: Some(self.database.clone()),
            username: Some(self.username.clone()),
            ..wanted.clone()
        };
        if server.image.is_none() && server.postgres == Choice::Any {
            let by_version = || Choice::Version(pg_runtime::major(&state.engine.version).to_string());
            let programs = self.programs.clone().filter(|folder| folder.join("postgres").exists());
            (server.postgres, server.image) = (programs.map_or_else(by_version, Choice::Folder), self.image.clone());
        }
        server
    }
}

impl Engine {
    /// The state, and the recipe's server with what it leaves open filled in.
    pub(super) fn starting_point(&self, id: StateId, wanted: &ServerRecipe) -> Result<(State, ServerRecipe)> {
        let (state, base) = self
            .store
            .read(|catalog| Ok((catalog.state(id)?, catalog.state(id)?.map(|_| catalog.base_of(id)).transpose()?)))?;
        let (state, base) = state.zip(base).ok_or(statefs::Error::NotFound { what: "state", name: id.short() })?;
        let damage = |error: serde_json::Error| Damage { state: base.id, tree_only: false, reason: error.to_string() };
        let origin: Origin =
            serde_json::from_slice(&self.store.notes(&base)?).map_err(|error| statefs::Error::from(damage(error)))?;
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
