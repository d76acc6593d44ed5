//! Adding users and databases to the server of an instance that runs.

use pg_runtime::{Client, ConnectionInfo, quote_identifier, quote_literal};
use stage::Context;
use statefs::{Instance, Launch};

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::recipe::Recipe;
use crate::steps::Steps;

const NO_DATABASE: &str = "3D000";

pub struct InstanceServer<'a> {
    engine: &'a Engine,
    connection: ConnectionInfo,
    client: Client,
    launch: Launch,
}

impl Engine {
    pub fn server_of(&self, instance: &Instance) -> Result<InstanceServer<'_>> {
        let mut connection = self.connection(instance)?;
        let mut client = connection.connect_with_defaults();
        // A script may have dropped the first database, in order to start afresh.
        if client.as_ref().is_err_and(|error| error.sql_state() == Some(NO_DATABASE)) {
            connection.endpoint.database = "postgres".into();
            client = connection.connect_with_defaults();
        }
        Ok(InstanceServer { engine: self, connection, client: client?, launch: instance.launch.clone() })
    }
}

impl InstanceServer<'_> {
    /// Adds a superuser, as the first user is one. Returns false for a user that exists, whose password stays.
    pub fn add_user(&self, name: &str, password: &str) -> Result<bool> {
        let is_new = !self.has("pg_roles", "rolname", name)?;
        if is_new {
            let (name, password) = (quote_identifier(name), quote_literal(password));
            self.client.execute(&format!("CREATE ROLE {name} SUPERUSER LOGIN PASSWORD {password}"))?;
        }
        Ok(is_new)
    }

    pub fn has_database(&self, name: &str) -> Result<bool> {
        self.has("pg_database", "datname", name)
    }

    /// Adds a database, and runs the recipe's stages without a history in it. The first database has had them too, so
    /// the roles and the databases that they create are there already.
    pub fn add_database(&self, name: &str, owner: &str, recipe: &Recipe) -> Result<()> {
        let quoted = quote_identifier(name);
        self.client.execute(&format!("CREATE DATABASE {quoted} OWNER {}", quote_identifier(owner)))?;
        let mut connection = self.connection.clone();
        connection.endpoint.database = name.into();
        let context = self.engine.stage_context(recipe.host(&self.engine.host), self.launch.clone());
        let filled = recipe.stages.iter().filter(|stage| stage.history().is_none()).try_for_each(|stage| {
            let (plan, runner) = stage.open(Context { is_repeated: true, ..context.clone() })?.plan()?;
            Steps::new(&plan, runner, &connection, None).run_all(|_| Ok(true))
        });
        // The next command would take it for complete.
        if filled.is_err() {
            self.client.execute(&format!("DROP DATABASE {quoted} WITH (FORCE)"))?;
        }
        filled.map_err(|error| match error {
            Error::Step(failure) => Error::usage(
                format!(
                    "the recipe's SQL fails in the further database {name:?}: {}: {}",
                    failure.place, failure.message
                ),
                "Write the file so that it can be run once in each database, or have it create this one.",
            ),
            other => other,
        })
    }

    /// The cast shortens a long name, as the server does with one that it is given.
    fn has(&self, table: &str, column: &str, name: &str) -> Result<bool> {
        let query = format!("SELECT FROM pg_catalog.{table} WHERE {column} = {}::pg_catalog.name", quote_literal(name));
        Ok(!self.client.query(&query)?.is_empty())
    }
}
