//! Asking a framework for Liquibase's settings, unless its cached result is still valid.

use std::path::{Path, PathBuf};

use answers::Verifier;
use host::Host;
use liquibase_bridge::{
    ClassPath, FrameworkQuery, FrameworkSettings, JAVA_OPTION_VARIABLES, resolve_framework_settings,
};

use crate::cache::{Consulted, ProjectCache, inputs, last_change};
use crate::class_path::compiling;
use crate::{DiscoveryRequest, Result, walk};

/// The variables that each framework reads by itself. Placeholders name others.
const FRAMEWORK_VARIABLES: [&str; 8] = [
    "SPRING*",
    "QUARKUS*",
    "SMALLRYE*",
    "MP_CONFIG*",
    "MICRONAUT*",
    "DATASOURCES*",
    "LIQUIBASE_DATASOURCES*",
    "LIQUIBASE_ENABLED",
];

/// `host` has the application's folder and variables.
pub(crate) fn query_framework(
    query: &FrameworkQuery,
    class_path: &ClassPath,
    host: &Host,
    search: &DiscoveryRequest,
) -> Result<FrameworkSettings> {
    let cache = ProjectCache::new(search);
    let folder = &host.environment.folder;
    let mut question = cache.question("settings", folder);
    question.field("query", format!("{query:?}")).field("jars", class_path.digest());
    let verifier = Verifier::new(|input| class_path.holds(input, host) || inputs::holds(input, host));
    if let Some(answer) = cache.recall_with(&question, verifier, |_| true) {
        return Ok(answer.value);
    }
    let start = std::time::SystemTime::now();
    let (mut settings, resources) = compiling(|| resolve_framework_settings(query, class_path, host))?;
    settings.resources.retain(|name| class_path.files.source_of(name.trim_start_matches('/')).is_some());
    let mut inputs = Consulted::default();
    for location in &settings.files {
        add_location(folder.join(location), &mut inputs);
    }
    inputs.add_variables(FRAMEWORK_VARIABLES.into_iter().chain(JAVA_OPTION_VARIABLES));
    let own = settings.resources.iter().filter_map(|name| class_path.files.source_of(name.trim_start_matches('/')));
    let mut texts: Vec<_> = own.chain(inputs.files.clone()).map(|file| walk::searchable(&file)).collect();
    texts.extend(inputs.variable_values(&host.environment).map(|value| String::from_utf8_lossy(value).into()));
    inputs.add_variables(texts.iter().flat_map(|text| placeholders(text)));
    // Nothing is known of what the project's own classes read.
    let has_own_code = settings.classes.iter().any(|name| !class_path.files.class_matches(name, None));
    let inputs = [inputs.observe(host), resources].concat();
    if !settings.is_opaque && !has_own_code && last_change(&inputs) <= start {
        cache.remember(&question, &inputs, &settings);
    }
    Ok(settings)
}

/// Turns a framework's description of a setting's origin into the name of a file or a variable.
pub(crate) fn describe_origin(
    origin: &str,
    settings: &FrameworkSettings,
    class_path: &ClassPath,
    search: &DiscoveryRequest,
) -> String {
    let is_meant = |name: &&String| {
        let name = name.trim_start_matches('/');
        origin.contains(name) || Path::new(name).file_stem().is_some_and(|stem| stem == origin)
    };
    let resource = settings.resources.iter().filter(is_meant).max_by_key(|name| name.len());
    let file = resource
        .filter(|_| !origin.starts_with("URL ["))
        .and_then(|name| class_path.files.source_of(name.trim_start_matches('/')));
    let quoted = || origin.split(['"', '[', ']']).nth(1).map(|name| name.trim_start_matches("file:").into());
    file.map(|file| search.show(&file)).or_else(quoted).unwrap_or_else(|| origin.into())
}

fn add_location(location: PathBuf, inputs: &mut Consulted) {
    if location.ends_with("config") {
        inputs.add_folder(location, "application");
    } else if !location.is_dir() {
        inputs.files.insert(location);
    }
}

/// The names in `${...}`. A name with a nested placeholder could be any variable's, so it becomes `*`.
fn placeholders(text: &str) -> impl Iterator<Item = &str> {
    text.match_indices("${").map(|(start, _)| {
        let rest = &text[start + "${".len()..];
        let end = rest.find([':', '}', '$', '\n']).unwrap_or(rest.len());
        if rest[end..].starts_with('$') { "*" } else { &rest[..end] }
    })
}
