//! Choosing the one container that is a recipe's server, and laying the user's settings over it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use host::shell_word;
use pg_runtime::major_version;

use super::compose::read_env_file;
use super::container::{Container, Purpose};
use super::entry_point::ProjectServer;
use super::request::{InitScripts, ServerSearch};
use super::search::{Found, find};
use crate::interpolation::{unset_in, without_unset};
use crate::{Error, Result, Scope, walk};

/// The databases of other products, which a project's Compose file may start too.
const OTHER_PRODUCTS: [&str; 7] = ["keycloak", "sonar", "metabase", "temporal", "unleash", "kong", "airflow"];

/// Ranks a container. Only those with the lowest rank stay.
type Preference<'a> = &'a dyn Fn(&Container, &ProjectServer) -> Vec<usize>;

/// A container with the user's settings and the changelog's names in the place of its own.
pub(crate) struct Chosen {
    pub(crate) server: ProjectServer,
    /// Names the file and the service.
    pub(crate) origin: String,
    /// The value of `server.from` that means it.
    selector: String,
    /// Liquibase's own user, if the init scripts may create it.
    pub(crate) login: Option<String>,
    /// Set if the init scripts do not create that user, and nothing else is said to.
    pub(crate) lacks_login: bool,
    /// The project's other files, by their paths in the container.
    pub(crate) mounts: BTreeMap<PathBuf, PathBuf>,
    /// The init scripts, whoever names them.
    pub(crate) scripts: Vec<PathBuf>,
    /// The container's own database, if its init scripts create the one that is served.
    pub(crate) first_database: Option<String>,
    /// For its init scripts.
    pub(crate) variables: BTreeMap<String, String>,
    /// A variable that the server depends on and that has no value, and a file that has one for it.
    pub(crate) unset: Option<(String, Option<PathBuf>)>,
}

/// `None` if the project describes no server.
pub(crate) fn choose(search: &ServerSearch<'_>) -> Result<Option<Chosen>> {
    if search.given.from.as_deref() == Some("none") {
        return Ok(None);
    }
    let Found { containers, env_files } = find(search)?;
    let mut left: Vec<_> = containers.iter().map(|container| (container, ProjectServer::of(container))).collect();
    if let Some(name) = &search.given.from {
        let known = containers.iter().map(|container| search.selector(container)).collect();
        left.retain(|(container, _)| search.is_named(container, name));
        if left.is_empty() {
            return Err(Error::NotFound { what: "PostgreSQL container", name: name.clone(), known });
        }
    } else {
        left.retain(|(container, server)| !search.is_of_other_product(container, server));
    }
    let preferences: [Preference<'_>; 5] = [
        &|container, _| vec![search.distance_from_scope(container.purpose)],
        &|_, server| vec![usize::from(search.given_major().is_some_and(|major| major != server.major))],
        &|container, server| vec![usize::from(!search.is_target(container, server))],
        &|container, _| container.rank.clone(),
        &|container, _| vec![usize::from(!search.target_port.is_some_and(|port| container.ports.contains(&port)))],
    ];
    for rank in preferences {
        let best = left.iter().map(|(container, server)| rank(container, server)).min();
        left.retain(|(container, server)| Some(rank(container, server)) == best);
    }
    let mut distinct: Vec<Chosen> = Vec::new();
    for (container, server) in left {
        let chosen = search.settle(container, server, &env_files);
        if distinct.iter().all(|other| other.server != chosen.server) {
            distinct.push(chosen);
        }
    }
    if distinct.len() > 1 {
        let choice = |chosen: &Chosen| {
            let ProjectServer { major, database, .. } = &chosen.server;
            format!(
                "--server-from={}  # PostgreSQL {major}, database {}",
                shell_word(&chosen.selector),
                host::one_line(database)
            )
        };
        return Err(Error::Ambiguous {
            what: "PostgreSQL servers in this project",
            choices: distinct.iter().map(choice).collect(),
        });
    }
    Ok(distinct.pop())
}

impl ServerSearch<'_> {
    fn show(&self, path: &Path) -> String {
        walk::relative(path, &self.host.environment.folder)
    }

    fn selector(&self, container: &Container) -> String {
        let part = container.service.clone().or(container.number.map(|number| number.to_string()));
        let service = part.map(|part| format!(":{part}")).unwrap_or_default();
        self.show(&container.file) + &service
    }

    fn is_named(&self, container: &Container, name: &str) -> bool {
        let name = name.trim_start_matches("./");
        [self.selector(container), self.show(&container.file)].iter().chain(&container.service).any(|own| own == name)
    }

    fn is_of_other_product(&self, container: &Container, server: &ProjectServer) -> bool {
        let names = format!("{} {}", server.database, container.service.as_deref().unwrap_or_default());
        let is_own = |product: &str| self.target.database.as_ref().is_some_and(|own| own.contains(product));
        server.init.is_empty() && OTHER_PRODUCTS.iter().any(|product| names.contains(product) && !is_own(product))
    }

    fn distance_from_scope(&self, purpose: Purpose) -> usize {
        match (self.scope, purpose) {
            (Scope::Test, Purpose::Tests) | (Scope::Main, Purpose::Development) => 0,
            (_, Purpose::Tests | Purpose::Development) => 1,
            (_, Purpose::Deployment) => 2,
        }
    }

    fn given_major(&self) -> Option<u32> {
        self.given.postgres.as_deref().filter(|text| text.starts_with(|c: char| c.is_ascii_digit())).map(major_version)
    }

    /// Whether it has the database that the changelog is configured for, or is made for whoever asks.
    fn is_target(&self, container: &Container, server: &ProjectServer) -> bool {
        let wanted = self.given.database.as_ref().or(self.target.database.as_ref());
        let is_for_its_tests = |name: &String| container.purpose == Purpose::Tests && server.database.contains(name);
        container.service.is_none()
            || wanted.is_some_and(|name| {
                server.database == *name || is_for_its_tests(name) || creates(name, container, server)
            })
    }

    fn settle(&self, container: &Container, mut server: ProjectServer, env_files: &[PathBuf]) -> Chosen {
        let given = self.given;
        let has_scripts = !server.init.is_empty() && self.init_scripts != InitScripts::Replaced;
        let scripts = server.init_files();
        let is_in_scope = self.distance_from_scope(container.purpose) == 0;
        let gives_names = is_in_scope
            && (container.gives_names
                || container.purpose == Purpose::Tests && !has_scripts && container.service.is_some());
        let of_target = |name: &Option<String>| name.clone().filter(|_| !gives_names);
        let database = given.database.clone().or(of_target(&self.target.database));
        let is_created = database
            .as_ref()
            .is_some_and(|name| has_scripts && *name != server.database && creates(name, container, &server));
        let mut first_database = is_created.then(|| server.database.clone());
        server.database = database.unwrap_or(server.database);
        // Init scripts are written for the container's superuser, and may create Liquibase's own.
        let username = given.username.clone().or(of_target(&self.target.username).filter(|_| !has_scripts));
        let has_own_superuser = has_scripts && username.as_ref().is_none_or(|name| *name == server.username);
        server.username = username.unwrap_or(server.username);
        let login = of_target(&self.target.username).filter(|name| has_own_superuser && *name != server.username);
        let may_lack_login =
            self.init_scripts == InitScripts::Taken && given.username.is_none() && server.shell_scripts().is_empty();
        let lacks_login = may_lack_login && login.as_ref().is_some_and(|name| !mentions(name, container, &scripts));
        if given.locale.is_some() {
            (server.locale, server.initdb_options) = (None, Vec::new());
        }
        server.encoding.take_if(|_| given.encoding.is_some());
        server.settings.retain(|name, _| !given.settings.keys().any(|own| own.eq_ignore_ascii_case(name)));
        let names_programs = given.postgres.is_some() || given.image.is_some();
        if names_programs {
            server.major = self.given_major().unwrap_or_default();
            server.unknown.clear();
        }
        if self.init_scripts != InitScripts::Taken {
            server.init.clear();
        }
        let image = Some(&container.image).filter(|_| !names_programs);
        let file_with = |name: &str| {
            let has_it = |file: &&PathBuf| {
                read_env_file(file, &|_| None).is_ok_and(|all| all.get(name).is_some_and(|value| !value.is_empty()))
            };
            env_files.iter().find(has_it).cloned()
        };
        // Compose leaves a blank. The image has defaults for the names, unless the project meant another file to be used.
        let names =
            [&server.database, &server.username].into_iter().chain(&first_database).filter_map(|text| unset_in(text));
        let needed = image.into_iter().chain(server.settings.values()).filter_map(|text| unset_in(text));
        let unset = names
            .filter(|name| file_with(name).is_some())
            .chain(needed)
            .next()
            .map(|name| (name.to_owned(), file_with(name)));
        let filled = |name: &str, default: &str| {
            Some(without_unset(name)).filter(|name| !name.is_empty()).unwrap_or(default.into())
        };
        server.username = filled(&server.username, "postgres");
        server.database = filled(&server.database, &server.username);
        first_database = first_database.map(|name| filled(&name, &server.username));
        let service = container.service.as_ref().map(|name| format!(", service {name}")).unwrap_or_default();
        Chosen {
            origin: self.show(&container.file) + &service,
            selector: self.selector(container),
            variables: container.variables.iter().map(|(name, value)| (name.clone(), without_unset(value))).collect(),
            server,
            login,
            lacks_login,
            scripts,
            mounts: container
                .files
                .iter()
                .filter(|(target, _)| !target.starts_with(sql_script::INIT_FOLDER))
                .map(|(target, source)| (target.clone(), self.show(source).into()))
                .collect(),
            first_database,
            unset,
        }
    }
}

/// Whether a container's init scripts seem to create a database: they or their variables name it.
fn creates(database: &str, container: &Container, server: &ProjectServer) -> bool {
    let has_name = |text: &str| has_word(text, database);
    let creates_it = |text: String| {
        let lower = text.to_lowercase();
        let mut lines = lower.lines().filter(|line| line.contains("create database") || line.contains("createdb"));
        let is_computed = |line: &str| line.contains(['$', ':', '%', '|']);
        lines.any(|line| {
            has_name(line)
                || is_computed(line) && (has_name(&text) || container.variables.values().any(|value| has_name(value)))
        })
    };
    server.init_files().iter().any(|file| creates_it(walk::searchable(file)))
}

/// Whether init scripts may create a role: they or their variables name it.
fn mentions(role: &str, container: &Container, scripts: &[PathBuf]) -> bool {
    container.variables.values().any(|value| has_word(value, role))
        || scripts.iter().any(|file| has_word(&walk::searchable(file), role))
}

fn has_word(text: &str, word: &str) -> bool {
    text.split(|c: char| !c.is_alphanumeric() && !"_-".contains(c)).any(|own| own.eq_ignore_ascii_case(word))
}
