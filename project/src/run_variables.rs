//! The variables that tell a user's program where a database is, under `pgstrata run` and in a `command` stage.

use std::ffi::OsString;
use std::io;
use std::process::Command;

use command_stages::DatabaseVariables;
use host::{Environment, Host};
use liquibase_bridge::Application;
use once_cell::sync::OnceCell;
use pg_runtime::Address;
use statefs::Launch;

use crate::java_agent::JavaAgent;
use crate::{Description, Framework};

/// It must outlive the programs that are given them.
#[derive(Debug, Default)]
pub struct RunVariables {
    /// Those of the project's framework.
    connections: Vec<VariableNames>,
    /// What the project's own URL has after the database's name.
    url_parameters: String,
    agent: OnceCell<JavaAgent>,
}

/// How a framework names the variables of one connection.
#[derive(Debug)]
struct VariableNames {
    prefix: String,
    url: &'static str,
    user: &'static str,
}

impl RunVariables {
    pub(crate) fn of(application: &Application, project: &Description) -> Self {
        let data_source =
            project.data_source.as_ref().map(|name| name.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "_"));
        let mut connections = Vec::new();
        match project.framework {
            Some(Framework::SpringBoot) => {
                connections.push(VariableNames { prefix: "SPRING_DATASOURCE".into(), url: "URL", user: "USERNAME" });
                if application.settings.is("hasOwnConnection") {
                    connections.push(VariableNames { prefix: "SPRING_LIQUIBASE".into(), url: "URL", user: "USER" });
                }
            }
            Some(Framework::Quarkus) => {
                let prefix =
                    data_source.map_or("QUARKUS_DATASOURCE".into(), |name| format!("QUARKUS_DATASOURCE_{name}"));
                connections.push(VariableNames { prefix, url: "JDBC_URL", user: "USERNAME" });
            }
            Some(Framework::Micronaut) => {
                let prefix = format!("DATASOURCES_{}", data_source.as_deref().unwrap_or("DEFAULT"));
                connections.push(VariableNames { prefix, url: "URL", user: "USERNAME" });
            }
            _ => {}
        }
        Self { connections, url_parameters: application.url_parameters().replacen('&', "?", 1), ..Self::default() }
    }
}

impl DatabaseVariables for RunVariables {
    fn give(&self, command: &mut Command, address: &Address, server: &Launch, host: &Host) -> io::Result<()> {
        let agent = self.agent.get_or_try_init(|| JavaAgent::install(host))?;
        address.give_to(command);
        command.envs(path_with_clients(server, &host.environment).map(|path| ("PATH", path)));
        command.envs(agent.variables(&host.environment)).env(JavaAgent::URL_VARIABLE, &address.jdbc_url);
        let jdbc_url = format!("{}{}", address.jdbc_url_without_login(), self.url_parameters);
        for VariableNames { prefix, url, user } in &self.connections {
            command.env(format!("{prefix}_{url}"), &jdbc_url).env(format!("{prefix}_{user}"), &address.username);
            command.env(format!("{prefix}_PASSWORD"), &address.password);
        }
        Ok(())
    }
}

fn path_with_clients(launch: &Launch, environment: &Environment) -> Option<OsString> {
    let Launch::Programs { folder } = launch else { return None };
    if !folder.join("psql").is_file() || !environment.programs("psql").is_empty() {
        return None;
    }
    std::env::join_paths(std::env::split_paths(environment.get("PATH")?).chain([folder.clone()])).ok()
}
