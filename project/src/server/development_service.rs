//! The container that Quarkus's Dev Services or Micronaut's Test Resources start if a data source has no URL.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::container::{Container, Purpose};
use crate::settings::DataSourceSettings;
use crate::{Framework, Scope};

/// The image that Quarkus takes from each version on.
const QUARKUS_IMAGES: [([u32; 2], &str); 3] =
    [([3, 32], "postgres:18"), ([3, 16], "postgres:17"), ([0, 0], "postgres:14")];
/// The settings that do not bear on the database, by their starts.
const HARMLESS: [&str; 9] =
    ["enabled", "password", "port", "reuse", "show-logs", "timeout", "launch-on", "volumes", "startup-timeout"];

/// `file` is where the settings stand, and `resource` finds a file on the class path.
pub(crate) fn development_service(
    framework: Framework,
    version: Option<&str>,
    scope: Scope,
    settings: &DataSourceSettings,
    file: PathBuf,
    resource: &dyn Fn(&str) -> Option<PathBuf>,
) -> Option<Container> {
    let service = &settings.service;
    let is_off = service.get("enabled").is_some_and(|value| value == "false");
    let is_started = settings.pool.login.url.value.is_none();
    let (image, name) = match framework {
        Framework::Quarkus if is_started || service.contains_key("image-name") => (quarkus_image(version?)?, "quarkus"),
        Framework::Micronaut if !service.is_empty() || is_started && uses_test_resources(&file) => ("postgres", "test"),
        _ => return None,
    };
    let mut container = Container {
        file,
        // The framework starts it in either scope.
        purpose: if scope == Scope::Test { Purpose::Tests } else { Purpose::Development },
        rank: vec![if is_started && !service.is_empty() { 0 } else { usize::MAX }],
        image: image.into(),
        ..Container::default()
    };
    container.set("POSTGRES_DB", name);
    container.set("POSTGRES_USER", name);
    apply(service, resource, &mut container);
    (!is_off).then_some(container)
}

fn apply(service: &BTreeMap<String, String>, resource: &dyn Fn(&str) -> Option<PathBuf>, container: &mut Container) {
    let mut scripts = service.iter().filter(|(key, _)| key.contains("script-path")).collect::<Vec<_>>();
    scripts.sort_by_key(|(key, _)| !key.contains("privileged"));
    for name in scripts.iter().flat_map(|(_, names)| names.split(',')) {
        match resource(name.trim().trim_start_matches('/')) {
            Some(file) => container.later_scripts.push(file),
            None => container.unknown.push(format!("the script {name}, which is not on the class path")),
        }
    }
    for (key, value) in service {
        match (key.as_str(), key.strip_prefix("container-env.")) {
            ("image-name", _) => container.image.clone_from(value),
            ("db-name", _) => container.set("POSTGRES_DB", value),
            ("username", _) => container.set("POSTGRES_USER", value),
            ("command", _) => container.command = value.split_whitespace().map(String::from).collect(),
            (_, Some(variable)) => container.set(variable.trim_matches('"'), value),
            _ if key.contains("script-path") => {}
            _ if HARMLESS.iter().any(|start| key.starts_with(start)) && !value.contains("initdb.d") => {}
            _ => container.unknown.push(format!("the setting {key}")),
        }
    }
}

fn quarkus_image(version: &str) -> Option<&'static str> {
    let mut numbers = version.split('.').map(|number| number.parse::<u32>().ok());
    let version = [numbers.next()??, numbers.next()??];
    QUARKUS_IMAGES.iter().find(|(first, _)| version >= *first).map(|(_, image)| *image)
}

fn uses_test_resources(file: &Path) -> bool {
    let module = file.ancestors().find(|folder| folder.join("src").is_dir());
    module
        .is_some_and(|folder| crate::build::convention::build_text(folder).replace('.', "-").contains("test-resources"))
}
