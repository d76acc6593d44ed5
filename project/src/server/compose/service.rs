//! A Compose service as a container.

use std::path::{Path, PathBuf};

use serde_json::Value;
use sql_script::INIT_FOLDER;

use super::dockerfile;
use super::env_file::read_env_file;
use super::load::{Loader, list, text};
use crate::Result;
use crate::server::container::Container;
use crate::server::image::Image;

/// The keys that are read, and then those that have no bearing on the database. A `*` stands for any ending.
const KNOWN_KEYS: &str = "build command configs env_file environment image ports profiles secrets volumes \
    annotations attach blkio_config cap_* cgroup* container_name cpu* depends_on deploy develop dns* domainname expose \
    external_links extra_hosts group_add healthcheck hostname init ipc isolation label* links logging mac_address \
    mem* network* oom_* pid* platform privileged pull_policy read_only restart runtime scale security_opt shm_size \
    stdin_open stop_* storage_opt sysctls tmpfs tty ulimits user userns_mode working_dir x-*";

/// The PostgreSQL servers among the services of a loaded file. Those that start only on request have the rank 1.
pub(crate) fn containers(document: &Value, file: &Path, loader: &Loader<'_>) -> Result<Vec<Container>> {
    let mut found = Vec::new();
    for (name, service) in document["services"].as_object().into_iter().flatten() {
        let mut container = Container { file: file.into(), service: Some(name.clone()), ..Container::default() };
        container.image = text(&service["image"]);
        if service["build"].is_object() {
            dockerfile::apply(&service["build"], &mut container);
        }
        read_variables(service, loader, &mut container)?;
        read_start(service, &mut container);
        if is_server(&container) {
            read_files(service, document, &mut container);
            container.ports = list(&service["ports"]).iter().filter_map(published_port).collect();
            let active = loader.variable("COMPOSE_PROFILES").unwrap_or_default();
            let profiles = list(&service["profiles"]);
            let is_started = profiles.is_empty() || active.split(',').any(|name| profiles.contains(&name.into()));
            container.rank = vec![usize::from(!is_started)];
            found.push(container);
        }
    }
    Ok(found)
}

/// The image is also used for its client programs, and a variable may hide its name.
fn is_server(container: &Container) -> bool {
    let has_password = ["POSTGRES_PASSWORD", "POSTGRES_PASSWORD_FILE", "POSTGRES_HOST_AUTH_METHOD"]
        .iter()
        .any(|name| container.variables.contains_key(*name));
    let line = container.command.join(" ");
    let is_client =
        ["psql", "pg_dump", "pg_restore", "createdb", "pg_isready", "sleep"].iter().any(|word| line.contains(word));
    let is_named_so = container
        .service
        .as_ref()
        .is_some_and(|name| ["db", "database"].contains(&name.as_str()) || Image::is_server(name));
    let is_hidden = has_password && is_named_so && !container.image.is_empty();
    let is_known = Image::named(&container.image).flavour.is_some();
    let is_alike = Image::is_server(&container.image) && (has_password || container.command.is_empty());
    (is_known || is_alike || is_hidden) && (!is_client || line.contains("docker-entrypoint.sh"))
}

fn read_variables(service: &Value, loader: &Loader<'_>, container: &mut Container) -> Result<()> {
    for file in list(&service["env_file"]).iter().map(text) {
        container.variables.extend(read_env_file(file.as_ref(), &|name| loader.variable(name))?);
    }
    for (name, value) in service["environment"].as_object().into_iter().flatten() {
        let passed_on = || loader.variable(name).unwrap_or_else(|| format!("${{{name}}}"));
        container.set(name, &if value.is_null() { passed_on() } else { text(value) });
    }
    let missing = list(&service["env_file"]).iter().map(text).find(|file| !Path::new(file).is_file());
    if missing.is_some() {
        // The names may stand in it.
        for name in ["POSTGRES_USER", "POSTGRES_DB"] {
            let value = loader.variable(name).unwrap_or_else(|| format!("${{{name}}}"));
            container.variables.entry(name.into()).or_insert(value);
        }
    }
    Ok(())
}

fn read_start(service: &Value, container: &mut Container) {
    let words = |value: &Value| match value.as_str() {
        Some(line) => shlex::split(line).unwrap_or_else(|| vec![line.into()]),
        None => list(value).iter().map(text).collect(),
    };
    if !service["command"].is_null() || !service["entrypoint"].is_null() {
        container.command = [words(&service["entrypoint"]), words(&service["command"])].concat();
    }
    let is_known = |key: &&String| *key == "entrypoint" || host::is_listed(key, KNOWN_KEYS);
    let unknown = service.as_object().into_iter().flat_map(|keys| keys.keys()).filter(|key| !is_known(key));
    container.unknown.extend(unknown.map(|key| format!("the key {key}")));
}

fn read_files(service: &Value, document: &Value, container: &mut Container) {
    let mut mounts: Vec<(PathBuf, &Value)> =
        service["volumes"].as_object().into_iter().flatten().map(|(target, source)| (target.into(), source)).collect();
    for (kind, folder) in [("configs", "/"), ("secrets", "/run/secrets")] {
        for entry in list(&service[kind]) {
            let name = text(entry.get("source").unwrap_or(entry));
            let target = Path::new(folder).join(entry["target"].as_str().unwrap_or(&name));
            mounts.push((target, &document[kind][&name]["file"]));
        }
    }
    if mounts.iter().any(|(target, _)| target == Path::new(INIT_FOLDER)) {
        container.hides_init_folder = true;
        container.files.retain(|target, _| !target.starts_with(INIT_FOLDER));
    }
    for (target, source) in mounts {
        match source.as_str().filter(|source| !source.contains("${")) {
            Some(source) => drop(container.files.insert(target, source.into())),
            None if target.starts_with(INIT_FOLDER) => {
                container.unknown.push(format!("no file of the project at {}", target.display()));
            }
            None => {}
        }
    }
}

fn published_port(port: &Value) -> Option<u16> {
    port.get("published").map(text).or_else(|| text(port).rsplit(':').nth(1).map(String::from))?.parse().ok()
}
