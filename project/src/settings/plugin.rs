//! The settings of Liquibase's own Maven and Gradle plugins.

use std::path::Path;

use host::{Charset, normal_name};
use liquibase_bridge::{Settings, properties};

use super::layered::LayeredSettings;
use crate::build::{Module, PluginRun};
use crate::class_path::ClassPathFiles;
use crate::{DiscoveryRequest, Result};

/// `source` names the build file.
pub(crate) fn settings(
    plugin: &PluginRun,
    module: &Module,
    files: &ClassPathFiles,
    source: &str,
    search: &DiscoveryRequest,
) -> Result<LayeredSettings> {
    let setting = |wanted: &[&str]| {
        plugin.settings.iter().find(|(name, _)| wanted.contains(&normal_name(name).as_str())).map(|(_, value)| value)
    };
    let mut in_build = LayeredSettings { parameters: plugin.parameters.clone(), ..LayeredSettings::default() };
    plugin.settings.iter().for_each(|(name, value)| in_build.set_option(name, value, source));
    let mut in_file = LayeredSettings::default();
    if let Some(name) = setting(&["propertyfile", "defaultsfile"]) {
        let path = module.folder.join(name);
        // It may be named by its place in the output folder, so as to be filtered.
        let built = module.source_sets.iter().find_map(|set| path.strip_prefix(&set.output).ok()?.to_str());
        let bytes = match fs_err::read(&path).ok().filter(|_| built.is_none()) {
            Some(bytes) => bytes,
            None => files.read(built.unwrap_or(name))?.unwrap_or_default(),
        };
        let shown = search.show(&path);
        for (name, value) in properties(&Charset::Latin1.decode(&bytes, shown.as_ref())?, shown.as_ref())? {
            in_file.set_option(&name, value.trim(), &shown);
        }
    }
    let file_wins = setting(&["propertyfilewilloverride"]).is_some_and(|value| value == "true");
    let mut layered = if file_wins {
        in_file.apply_to(&mut in_build);
        in_build
    } else {
        in_build.apply_to(&mut in_file);
        in_file
    };

    // With paths from the module's folder, another checkout can use the same plan.
    for name in ["changeLog", "searchPath"] {
        let relative = |path: &str| match Path::new(path.trim()).strip_prefix(&module.folder) {
            Ok(rest) if rest.as_os_str().is_empty() => ".".into(),
            Ok(rest) => rest.to_string_lossy().into_owned(),
            Err(_) => path.to_owned(),
        };
        let paths: Vec<_> = layered.settings.get(name).unwrap_or_default().split(',').map(relative).collect();
        layered.settings.set(name, &paths.join(","));
    }
    if layered.settings.get("count") == Some("0") {
        layered.settings.set("count", "");
    }
    layered.settings.set("setsSearchPath", "true");
    Ok(layered)
}

/// The Maven plugin names the lock table after the history table, which the command line does not.
pub(crate) fn name_lock_table(settings: &mut Settings) {
    if let Some(history) = settings.get("changeLogTable").filter(|_| settings.get("changeLogLockTable").is_none()) {
        settings.set("changeLogLockTable", &format!("{history}LOCK"));
    }
}
