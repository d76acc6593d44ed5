//! What a state's cluster was made with: its database, its user, and its programs or image.

use std::path::PathBuf;

use pg_runtime::PostgresChoice;
use serde::{Deserialize, Serialize};
use statefs::{Instance, Launch, State};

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
        // Another server of the same major version may lack the extensions that the state uses.
        let major = PostgresChoice::Version(pg_runtime::major_version(&state.engine.version).to_string());
        if self.programs.is_some() && server.postgres == major {
            server.postgres = PostgresChoice::Any;
        }
        self.fill_in_postgres(&state.engine.version, &mut server);
        server
    }

    /// Chooses the image or the programs that the cluster was made with, unless `server` names its own.
    pub(crate) fn fill_in_postgres(&self, version: &str, server: &mut ServerRecipe) {
        if server.image.is_none() && server.postgres == PostgresChoice::Any {
            let major = pg_runtime::major_version(version);
            server.postgres = match self.programs.clone() {
                Some(folder) => PostgresChoice::Earlier { folder, major },
                None => PostgresChoice::Version(major.to_string()),
            };
            server.image.clone_from(&self.image);
        }
    }
}
