//! The `database` of a Dropwizard application. Its configuration file is named only on its command line.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use host::Charset;

use crate::{DiscoveryRequest, Scope, interpolation, walk, yaml};

const DEPTH: usize = 2;
const DRIVER_KEY: &str = "driverClass";

/// The keys of each PostgreSQL data source in the module's YAML files, as those of one that is named `database`.
/// Those of the tests go first in their scope.
pub(crate) fn data_sources(module: &Path, search: &DiscoveryRequest) -> Vec<(PathBuf, BTreeMap<String, String>)> {
    let in_folder = |name: &str| {
        let is_yaml = |file: &PathBuf| ["yml", "yaml"].contains(&walk::extension(file));
        let folder = module.join(name);
        let files = walk::files(&folder, DEPTH, walk::is_not_sources).filter(is_yaml);
        files
            .flat_map(|file| in_file(&file, search).into_iter().map(move |keys| (file.clone(), keys)))
            .collect::<Vec<_>>()
    };
    let of_tests = if search.scope == Scope::Test { in_folder("src/test/resources") } else { Vec::new() };
    if of_tests.is_empty() { [in_folder(""), in_folder("src/main/resources")].concat() } else { of_tests }
}

fn in_file(file: &Path, search: &DiscoveryRequest) -> Vec<BTreeMap<String, String>> {
    let text = Charset::Utf8.read(file).ok().flatten().filter(|text| text.contains(DRIVER_KEY)).unwrap_or_default();
    let variable = |name: &str| search.host.environment.text(name).map(String::from);
    let flat = yaml::flatten_documents(&text).unwrap_or_default().into_iter().next().unwrap_or_default();
    let sections = flat.iter().filter(|(_, class)| class.contains("postgresql"));
    let section = |prefix: &str| {
        let own = flat.iter().filter_map(|(key, value)| Some((key.strip_prefix(prefix)?, value)));
        own.map(|(name, value)| (format!("database.{name}"), interpolation::fill_braces(value, &variable))).collect()
    };
    sections.filter_map(|(key, _)| key.strip_suffix(DRIVER_KEY)).map(section).collect()
}
