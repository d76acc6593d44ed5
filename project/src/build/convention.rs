//! Inferring modules from the standard directory layout, if there is no build tool to ask.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use host::Charset;

use super::model::{Module, Plugin, PluginRun, ResourceFolder, SourceSet};
use crate::{Result, walk};

const RESOURCES: &str = "src/main/resources";
const MAX_DEPTH: usize = 5;
/// Where Spring Boot, JHipster, Quarkus, Micronaut and Dropwizard expect the changelog, without the extension.
const CONVENTIONAL_NAMES: [&str; 5] = [
    "db/changelog/db.changelog-master",
    "config/liquibase/master",
    "db/changeLog",
    "db/liquibase-changelog",
    "migrations",
];
const EXTENSIONS: [&str; 5] = ["yaml", "yml", "xml", "json", "sql"];

pub(crate) fn conventional_changelogs() -> impl Iterator<Item = String> {
    CONVENTIONAL_NAMES.iter().flat_map(|name| EXTENSIONS.map(|extension| format!("{name}.{extension}")))
}

/// The folders at any depth that are laid out as Maven and Gradle have it.
pub(crate) fn modules(root: &Path) -> Result<Vec<Module>> {
    let folders = walk::entries(root, MAX_DEPTH, walk::is_not_sources).map(walkdir::DirEntry::into_path);
    let is_module = |folder: &PathBuf| folder.join("src/main").is_dir() || folder.join("pom.xml").is_file();
    let mut modules: Vec<_> = folders.filter(is_module).map(|folder| module(&folder)).collect::<Result<_>>()?;
    let texts: Vec<_> = modules.iter().map(|module| build_text(&module.folder)).collect();
    for index in 0..modules.len() {
        let mut reached = vec![index];
        let mut next = 0;
        while let Some(user) = reached.get(next).copied() {
            let is_new = |other: &usize| !reached.contains(other) && mentions(&texts[user], &modules[*other]);
            reached.extend((0..modules.len()).filter(is_new).collect::<Vec<_>>());
            next += 1;
        }
        let outputs = reached[1..].iter().map(|other| modules[*other].source_sets[0].output.clone()).collect();
        modules[index].dependencies.class_path = outputs;
    }
    Ok(modules)
}

/// The text of a module's own build files.
pub(crate) fn build_text(folder: &Path) -> String {
    let is_build_file = |file: &PathBuf| file.ends_with("pom.xml") || walk::file_name(file).contains(".gradle");
    let files = walk::files(folder, 1, |_| false).filter(is_build_file);
    files.filter(|file| !walk::file_name(file).starts_with("settings.")).map(|file| walk::searchable(&file)).collect()
}

fn module(folder: &Path) -> Result<Module> {
    let set = |name: &str, maven: &str| {
        let sources = folder.join("src").join(name);
        SourceSet {
            name: name.into(),
            sources: ["java", "kotlin"].map(|language| sources.join(language)).into(),
            classes: [
                format!("target/{maven}"),
                format!("build/classes/java/{name}"),
                format!("build/classes/kotlin/{name}"),
            ]
            .map(|classes| folder.join(classes))
            .into(),
            output: folder.join("target").join(maven),
            resources: vec![ResourceFolder { folder: sources.join("resources"), ..ResourceFolder::default() }],
            ..SourceSet::default()
        }
    };
    Ok(Module {
        id: walk::file_name(folder).into(),
        folder: folder.into(),
        source_sets: vec![set("main", "classes"), set("test", "test-classes")],
        plugin: plugin(folder)?,
        ..Module::default()
    })
}

/// The Maven plugin's settings as far as they are written out, or else a defaults file among the resources.
fn plugin(folder: &Path) -> Result<Option<Plugin>> {
    let text = Charset::Xml.read(&folder.join("pom.xml"))?.unwrap_or_default();
    let mut settings = BTreeMap::new();
    if let Ok(pom) = roxmltree::Document::parse(&text) {
        let names_a_file =
            |node: &roxmltree::Node<'_, '_>| node.has_tag_name("changeLogFile") || node.has_tag_name("propertyFile");
        let configuration = pom.descendants().find(names_a_file).and_then(|node| node.parent());
        for node in configuration.iter().flat_map(roxmltree::Node::children).filter(roxmltree::Node::is_element) {
            let value =
                node.text().unwrap_or_default().trim().replace("${project.basedir}/", "").replace("${basedir}/", "");
            settings
                .extend((!value.is_empty() && !value.contains("${")).then(|| (node.tag_name().name().into(), value)));
        }
    }
    let defaults = Path::new(RESOURCES).join("liquibase.properties");
    if settings.is_empty() && folder.join(&defaults).is_file() {
        settings.insert("propertyFile".into(), defaults.to_string_lossy().into());
    }
    Ok((!settings.is_empty())
        .then(|| Plugin { runs: vec![PluginRun { settings, ..PluginRun::default() }], ..Plugin::default() }))
}

/// Whether build files name a module as they would name a dependency.
fn mentions(text: &str, module: &Module) -> bool {
    let name = &module.id;
    let dependencies = text.split_once("</parent>").map_or(text, |(_, rest)| rest);
    [format!(":{name}'"), format!(":{name}\""), format!("<artifactId>{name}<")]
        .iter()
        .any(|form| dependencies.contains(form))
}
