//! From the name that Liquibase has for a changelog to the file that the user edits.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use answers::Input;
use stage::Plan;

use crate::{Application, resource_name};

/// The file of each step's origin, among those that Liquibase has read. A changelog in a jar has none.
pub(super) fn origin_files<'p>(
    plan: &'p Plan,
    application: Option<&Application>,
    folder: &Path,
) -> HashMap<&'p str, PathBuf> {
    let folder = application.map_or(folder, |application| &application.folder);
    let mut by_name: HashMap<_, Vec<&Path>> = HashMap::new();
    for input in &plan.inputs {
        if let Input::File { path, .. } = input {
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

/// `None` unless the input is a file of the user's.
pub(super) fn file_of(input: &Input, application: Option<&Application>, folder: &Path) -> Option<PathBuf> {
    match input {
        Input::File { path, .. } => Some(application.map_or(folder, |application| &application.folder).join(path)),
        Input::Resource { name, .. } => application?.class_path.files.source_of(name),
        _ => None,
    }
}
