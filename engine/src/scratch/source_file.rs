//! From the name that Liquibase has for a changelog to the file that the user edits.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use answers::Input;
use liquibase_bridge::{Application, resource_name};

use crate::plan::Plan;
use crate::recipe::LiquibaseSource;

/// The file of each step's origin, among those that Liquibase has read. A changelog in a jar has none.
pub(super) fn source_files<'p>(plan: &'p Plan, source: &LiquibaseSource, folder: &Path) -> HashMap<&'p str, PathBuf> {
    let application = application(source);
    let folder = application.map_or(folder, |application| &application.folder);
    let mut by_name: HashMap<_, Vec<&Path>> = HashMap::new();
    for observation in &plan.observations {
        if let Input::File { path, .. } = observation {
            by_name.entry(path.file_name()).or_default().push(path);
        }
    }
    let read_as = |name: &str| {
        let name = Path::new(name.trim_start_matches("./"));
        let matching = by_name.get(&name.file_name())?.iter().filter(|path| path.ends_with(name));
        matching.min_by_key(|path| path.components().count()).map(|path| folder.join(path))
    };
    let find = |origin: &str| {
        let name = resource_name(origin.trim_start_matches("file:"));
        let on_class_path = application.and_then(|application| application.class_path.files.source_of(name));
        on_class_path.or_else(|| read_as(origin)).or_else(|| read_as(name))
    };
    let origins: HashSet<&str> = plan.steps.iter().map(|step| step.origin.as_str()).collect();
    origins.into_iter().filter_map(|origin| Some((origin, find(origin)?))).collect()
}

/// All the files that Liquibase has read for a plan, but those in jars.
pub(super) fn read_files(plan: &Plan, source: &LiquibaseSource, folder: &Path) -> Vec<PathBuf> {
    let application = application(source);
    let folder = application.map_or(folder, |application| &application.folder);
    let files = plan.observations.iter().filter_map(|observation| match observation {
        Input::File { path, .. } => Some(folder.join(path)),
        Input::Resource { name, .. } => application?.class_path.files.source_of(name),
        _ => None,
    });
    files.collect()
}

fn application(source: &LiquibaseSource) -> Option<&Application> {
    match source {
        LiquibaseSource::Application(application) => Some(application),
        LiquibaseSource::Home(_) => None,
    }
}
