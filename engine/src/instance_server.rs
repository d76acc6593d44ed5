//! Adding users and databases to the server of an instance that runs.

use pg_runtime::{Client, ConnectionInfo, quote_identifier, quote_literal};
use sql_script::{Report, Script};
use statefs::Instance;

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::recipe::{Recipe, SqlRecipe, StageRecipe};
use crate::stage::find_sql_files;

const NO_DATABASE: &str = "3D000";

pub struct InstanceServer<'a> {
    engine: &'a Engine,
    connection: ConnectionInfo,
    client: Client,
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
        Ok(InstanceServer { engine: self, connection, client: client? })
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

    /// Adds a database, and runs the recipe's SQL stages in it. The first database has had them too, so the roles and
    /// the databases that they create are there already.
    pub fn add_database(&self, name: &str, owner: &str, recipe: &Recipe) -> Result<()> {
        let quoted = quote_identifier(name);
        self.client.execute(&format!("CREATE DATABASE {quoted} OWNER {}", quote_identifier(owner)))?;
        let mut connection = self.connection.clone();
        connection.endpoint.database = name.into();
        let filled = recipe.stages.iter().try_for_each(|stage| match stage {
            StageRecipe::Sql(sql) => self.run_again(sql, recipe, &connection),
            StageRecipe::Liquibase { .. } => Ok(()),
        });
        // The next command would take it for complete.
        if filled.is_err() {
            self.client.execute(&format!("DROP DATABASE {quoted} WITH (FORCE)"))?;
        }
        filled
    }

    fn run_again(&self, sql: &SqlRecipe, recipe: &Recipe, connection: &ConnectionInfo) -> Result<()> {
        let host = recipe.host(&self.engine.host);
        let script = Script { host: &host, variables: &sql.variables, encoding: sql.encoding, is_repeated: true };
        for source in &sql.sources {
            for file in find_sql_files(source, &recipe.folder)? {
                script.run(&file, connection, &mut Report::default()).map_err(|error| {
                    let database = &connection.endpoint.database;
                    Error::usage(
                        format!("the recipe's SQL fails in the further database {database:?}: {error}"),
                        "Write the file so that it can be run once in each database, or have it create this one.",
                    )
                })?;
            }
        }
        Ok(())
    }

    /// The cast shortens a long name, as the server does with one that it is given.
    fn has(&self, table: &str, column: &str, name: &str) -> Result<bool> {
        let query = format!("SELECT FROM pg_catalog.{table} WHERE {column} = {}::pg_catalog.name", quote_literal(name));
        Ok(!self.client.query(&query)?.is_empty())
    }
}
