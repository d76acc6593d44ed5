//! The variables that tell a user's program where a database is, under `pgstrata run` and in a `command` stage.

use std::ffi::OsString;
use std::io;
use std::process::Command;

use command_stages::DatabaseVariables;
use host::{Environment, Host, is_listed};
use liquibase_bridge::DriverProperties;
use once_cell::sync::OnceCell;
use pg_runtime::{Address, Client, Endpoint, Role};
use statefs::Launch;

use crate::java_agent::JavaAgent;
use crate::pattern::first_capture;
use crate::settings::{DataSourceSettings, Login, Setting};
use crate::{Description, Framework};

/// It must outlive the programs that are given them.
#[derive(Debug, Default)]
pub struct RunVariables {
    /// Those of the project's framework.
    connections: Vec<FrameworkConnection>,
    agent: OnceCell<JavaAgent>,
}

/// One connection, with the variables that override its settings.
#[derive(Debug)]
struct FrameworkConnection {
    url_variables: Vec<String>,
    user_variables: Vec<String>,
    password_variables: Vec<String>,
    /// What takes the place of `jdbc` in the URL.
    scheme: &'static str,
    /// What the project's own URL has after the database's name.
    parameters: String,
    /// Whom the project has it log in as.
    user: Option<String>,
    /// Whether Liquibase logs in as that user too.
    is_of_liquibase: bool,
}

impl FrameworkConnection {
    fn of_r2dbc(login: &Login, of_liquibase: &Login) -> Self {
        let url = login.url.value.as_deref().unwrap_or_default();
        let query = url.split_once('?').map_or("", |(_, query)| query);
        let is_of_session = |pair: &&str| is_listed(pair, "schema=* currentSchema=* options=* timeZone=*");
        let parameters: String = query.split('&').filter(is_of_session).flat_map(|pair| ["&", pair]).collect();
        let user = first_capture("//([^:/@]+)[^/@]*@", url).or(login.user.value.clone());
        Self {
            url_variables: vec!["SPRING_R2DBC_URL".into()],
            user_variables: vec!["SPRING_R2DBC_USERNAME".into()],
            password_variables: vec!["SPRING_R2DBC_PASSWORD".into()],
            scheme: "r2dbc",
            parameters: parameters.replacen('&', "?", 1),
            is_of_liquibase: user == of_liquibase.user_name(),
            user,
        }
    }
}

impl RunVariables {
    pub(crate) fn of(settings: &DataSourceSettings, project: &Description) -> Self {
        let name =
            project.data_source.as_ref().map(|name| name.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "_"));
        let named = |prefix: &str| name.as_ref().map_or(prefix.into(), |name| format!("{prefix}_{name}"));
        let or_default = |prefix: &str| format!("{prefix}_{}", name.as_deref().unwrap_or("DEFAULT"));
        let (of_pool, of_liquibase) = match project.framework {
            Some(Framework::SpringBoot) => {
                (("SPRING_DATASOURCE".into(), "URL", "USERNAME"), ("SPRING_LIQUIBASE".into(), "URL", "USER"))
            }
            Some(Framework::Quarkus) => {
                ((named("QUARKUS_DATASOURCE"), "JDBC_URL", "USERNAME"), (named("QUARKUS_LIQUIBASE"), "", "USERNAME"))
            }
            Some(Framework::Micronaut) => {
                ((or_default("DATASOURCES"), "URL", "USERNAME"), (or_default("LIQUIBASE_DATASOURCES"), "URL", "USER"))
            }
            _ => return Self::default(),
        };
        let liquibase = settings.liquibase_pool().login;
        let connection = |(prefix, url, user): (String, &str, &str), login: &Login, written: &Login| {
            // A key such as `hikari.jdbc-url` overrides the usual one, and would lead to the user's own server.
            let variables = |end: &str, setting: &Setting| {
                let own = setting.keys.iter().filter(|_| project.framework == Some(Framework::SpringBoot));
                let own = own.map(|key| key.replace('-', "").replace('.', "_").to_uppercase());
                own.chain((!end.is_empty()).then(|| format!("{prefix}_{end}"))).collect()
            };
            let properties = DriverProperties::of_url(login.url.value.as_deref().unwrap_or_default());
            FrameworkConnection {
                url_variables: variables(url, &written.url),
                user_variables: variables(user, &written.user),
                password_variables: variables("PASSWORD", &written.password),
                scheme: "jdbc",
                parameters: properties.as_query(),
                user: login.user_name(),
                is_of_liquibase: login.user_name() == liquibase.user_name(),
            }
        };
        let mut connections = vec![connection(of_pool, &settings.pool.login, &settings.pool.login)];
        let reactive = settings.reactive.as_ref().filter(|_| project.framework == Some(Framework::SpringBoot));
        // Beside R2DBC, Spring Boot makes no data source that Liquibase could share.
        if settings.has_own_login() || reactive.is_some() {
            connections.push(connection(of_liquibase, &liquibase, &settings.of_liquibase));
        }
        connections.extend(reactive.map(|login| FrameworkConnection::of_r2dbc(login, &liquibase)));
        Self { connections, ..Self::default() }
    }

    /// Takes back the superuser's login from each connection that has its own, so that its grants and row security hold.
    pub fn keep_own_logins(&self, command: &mut Command, endpoint: &Endpoint, host: &Host) -> pg_runtime::Result<()> {
        for connection in &self.connections {
            let Some(user) = connection.user.as_ref().filter(|user| **user != endpoint.username) else { continue };
            let client = Client::connect(endpoint)?;
            match Role::find(&client, user)? {
                // The superuser has run the changelog in its place.
                None if connection.is_of_liquibase => continue,
                None => host.events.warn(Role::missing(user)),
                Some(Role { has_password: true }) => {}
                Some(_) => {
                    Role::set_password(&client, user, &endpoint.password)?;
                    command.envs(connection.user_variables.iter().map(|name| (name, user)));
                    continue;
                }
            }
            for name in connection.user_variables.iter().chain(&connection.password_variables) {
                match host.environment.get(name) {
                    Some(own) => command.env(name, own),
                    None => command.env_remove(name),
                };
            }
        }
        Ok(())
    }
}

impl DatabaseVariables for RunVariables {
    fn give(&self, command: &mut Command, address: &Address, server: &Launch, host: &Host) -> io::Result<()> {
        let agent = self.agent.get_or_try_init(|| JavaAgent::install(host))?;
        address.give_to(command);
        command.envs(path_with_clients(server, &host.environment).map(|path| ("PATH", path)));
        command.envs(agent.variables(&host.environment)).env(JavaAgent::URL_VARIABLE, &address.jdbc_url);
        for connection in &self.connections {
            let url = address.jdbc_url_without_login().replacen("jdbc", connection.scheme, 1) + &connection.parameters;
            command.envs(connection.url_variables.iter().map(|name| (name, &url)));
            command.envs(connection.user_variables.iter().map(|name| (name, &address.username)));
            command.envs(connection.password_variables.iter().map(|name| (name, &address.password)));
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
