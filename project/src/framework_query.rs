//! Asking a framework for Liquibase's settings, unless its cached result is still valid.

use std::path::{Path, PathBuf};

use host::Host;
use liquibase_bridge::{
    ClassPath, FrameworkQuery, FrameworkResolution, FrameworkSettings, Observation, resolve_framework_settings,
};
use serde::{Deserialize, Serialize};

use crate::cache::Memory;
use crate::inputs::{Watch, Watched};
use crate::{Result, Search, walk};

/// The variables that each framework reads by itself. Placeholders name others.
const VARIABLES: [&str; 8] = [
    "SPRING*",
    "QUARKUS*",
    "SMALLRYE*",
    "MP_CONFIG*",
    "MICRONAUT*",
    "DATASOURCES*",
    "LIQUIBASE_DATASOURCES*",
    "LIQUIBASE_ENABLED",
];
const JVM_OPTIONS: [&str; 4] = ["JAVA_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];

#[derive(Serialize, Deserialize)]
struct Answer {
    settings: FrameworkSettings,
    on_class_path: Vec<Observation>,
    elsewhere: Watched,
}

/// `host` has the application's folder and variables.
pub(crate) fn ask(
    query: &FrameworkQuery,
    class_path: &ClassPath,
    host: &Host,
    search: &Search,
) -> Result<FrameworkSettings> {
    let memory = Memory::new(search);
    let folder = &host.environment.folder;
    let mut key = memory.key("settings", folder);
    key.field("question", format!("{query:?}")).field("jars", class_path.digest());
    let holds = |answer: &Answer| {
        answer.elsewhere.holds(host)
            && answer.on_class_path.iter().all(|seen| seen.holds_on_class_path(class_path, host))
    };
    if let Some(answer) = memory.find(&key, holds).filter(|_| !search.refresh) {
        return Ok(answer.settings);
    }
    let start = std::time::SystemTime::now();
    let FrameworkResolution { mut settings, observations } = resolve_framework_settings(query, class_path, host)?;
    settings.resources.retain(|name| class_path.files.source_of(name.trim_start_matches('/')).is_some());
    let mut watch = Watch::default();
    for place in &settings.files {
        watch_place(folder.join(place), &mut watch);
    }
    watch.add_variables(VARIABLES.into_iter().chain(JVM_OPTIONS));
    let own = settings.resources.iter().filter_map(|name| class_path.files.source_of(name.trim_start_matches('/')));
    let mut texts: Vec<_> = own.chain(watch.all_files()).map(|file| walk::text_of(&file)).collect();
    texts.extend(watch.values(&host.environment).map(|(_, value)| String::from_utf8_lossy(value).into()));
    watch.add_variables(texts.iter().flat_map(|text| placeholders(text)));
    // Nothing is known of what the project's own classes read.
    let has_own_code = settings.classes.iter().any(|name| !class_path.files.class_matches(name, None));
    let answer = Answer { settings, on_class_path: observations, elsewhere: watch.now(host) };
    if !answer.settings.is_opaque && !has_own_code && answer.elsewhere.changed() <= start {
        memory.add(&key, &answer);
    }
    Ok(answer.settings)
}

/// The file or the variable that a framework's own words for an origin mean.
pub(crate) fn source_named(
    origin: &str,
    settings: &FrameworkSettings,
    class_path: &ClassPath,
    search: &Search,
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

fn watch_place(place: PathBuf, watch: &mut Watch) {
    if place.ends_with("config") {
        watch.add_folder(place, "application");
    } else if !place.is_dir() {
        watch.files.push(place);
    }
}

/// A name that is itself made of a placeholder may be any variable's.
fn placeholders(text: &str) -> impl Iterator<Item = &str> {
    text.match_indices("${").map(|(start, _)| {
        let rest = &text[start + "${".len()..];
        let end = rest.find([':', '}', '$', '\n']).unwrap_or(rest.len());
        if rest[end..].starts_with('$') { "*" } else { &rest[..end] }
    })
}
