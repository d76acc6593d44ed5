//! Finding a project's changelog in the places where frameworks keep it.

use std::path::{Path, PathBuf};

use liquibase_bridge::{Defaults, Invocation, properties};

use super::file::{self, Liquibase};
use super::report::{Report, USAGE};

pub(super) const RESOURCES: &str = "src/main/resources";
/// Where Spring Boot, JHipster, Quarkus and Micronaut expect it, without the extension.
const USUAL_NAMES: [&str; 4] =
    ["db/changelog/db.changelog-master", "config/liquibase/master", "db/changeLog", "db/liquibase-changelog"];
const EXTENSIONS: [&str; 5] = ["yaml", "yml", "xml", "json", "sql"];
const SETTINGS: [&str; 2] = ["spring.liquibase.changelog", "quarkus.liquibase.changelog"];

/// The one changelog that the folder has, if it has any.
pub(super) fn changelog(environment: &host::Environment) -> Result<Option<Liquibase>, Report> {
    if Defaults::read(&Invocation::default(), environment).get("changelog-file").is_some() {
        return Ok(Some(Liquibase::default()));
    }
    let root = &environment.folder;
    let mut modules: Vec<PathBuf> = fs_err::read_dir(root)?.flatten().map(|entry| entry.file_name().into()).collect();
    modules.sort();
    let mut found = in_module(root, Path::new(""));
    if found.is_empty() {
        found.extend(modules.iter().flat_map(|module| in_module(root, module)));
    }
    if found.len() > 1 {
        let name = |stage: &Liquibase| {
            format!(
                "{}/{}",
                stage.search_path.concat(),
                stage.changelog_file.as_deref().unwrap_or_default().trim_start_matches("classpath:")
            )
        };
        let message =
            format!("there are several changelogs: {}", found.iter().map(name).collect::<Vec<_>>().join(", "));
        return Err(Report::new(USAGE, "ambiguous", message, "Name one with --changelog-file and --search-path."));
    }
    Ok(found.pop())
}

fn in_module(root: &Path, module: &Path) -> Vec<Liquibase> {
    let resources = module.join(RESOURCES);
    let read = |path: PathBuf| fs_err::read(root.join(path)).ok();
    let on_class_path = |name: &str| {
        let name = name.trim().trim_start_matches("classpath:").trim_start_matches('/');
        let name = name.rsplit_once(&format!("{RESOURCES}/")).map_or(name, |(_, rest)| rest);
        let stage = |changelog_file, place: &Path| {
            let search_path = vec![
                Path::new(".").join(place).to_string_lossy().trim_start_matches("./").trim_end_matches('/').into(),
            ];
            Liquibase {
                changelog_file: Some(changelog_file),
                search_path: Some(search_path).filter(|path| *path != [""]).unwrap_or_default(),
                ..Liquibase::default()
            }
        };
        let in_resources =
            root.join(&resources).join(name).is_file().then(|| stage(format!("classpath:{name}"), &resources));
        in_resources.or_else(|| root.join(module).join(name).is_file().then(|| stage(name.into(), module)))
    };
    let in_properties = |bytes: Vec<u8>, keys: &[&str]| {
        let is_wanted = |key: &str| keys.contains(&key.replace('-', "").to_lowercase().as_str());
        properties(&bytes).into_iter().find(|(key, _)| is_wanted(key)).map(|(_, value)| value)
    };
    let pom = read(module.join("pom.xml")).map(|bytes| host::lenient_text(&bytes)).unwrap_or_default();
    let in_pom = |tag: &str| {
        Some(
            roxmltree::Document::parse(&pom)
                .ok()?
                .descendants()
                .find(|node| node.has_tag_name(tag))?
                .text()?
                .to_owned(),
        )
    };

    // What the application is configured with goes before what its build tool is, and both before a mere name.
    let mut named = Vec::new();
    for folder in [resources.clone(), resources.join("config")] {
        named.extend(read(folder.join("application.properties")).and_then(|bytes| in_properties(bytes, &SETTINGS)));
        for yaml in ["application.yaml", "application.yml"].iter().filter_map(|name| read(folder.join(name))) {
            named.extend(SETTINGS.iter().filter_map(|key| file::foreign_value(&host::lenient_text(&yaml), key)));
        }
    }
    named.extend(in_pom("changeLogFile"));
    let files = in_pom("propertyFile").map(|name| module.join(name.trim_start_matches("${project.basedir}/")));
    let files = files.into_iter().chain([resources.join("liquibase.properties")]);
    named.extend(
        files.filter_map(|path| in_properties(read(path)?, &["changelogfile", "liquibase.command.changelogfile"])),
    );
    if let Some(stage) = named.iter().find_map(|name| on_class_path(name)) {
        return vec![stage];
    }
    USUAL_NAMES
        .iter()
        .flat_map(|name| EXTENSIONS.map(|extension| format!("{name}.{extension}")))
        .filter_map(|name| on_class_path(&name))
        .collect()
}
