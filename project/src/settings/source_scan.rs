//! What an application's source shows of its start-up. Code cannot be asked without running it, so this reads the
//! text.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use answers::Input;
use serde::{Deserialize, Serialize};
use walkdir::WalkDir;

use super::code_config::{self, CodeConfig};
use crate::build::{Module, SOURCE_EXTENSIONS};
use crate::cache::ProjectCache;
use crate::pattern::first_capture;
use crate::source_text::without_comments;
use crate::{DiscoveryRequest, walk};

const MAIN_CLASS_MARKERS: [&str; 8] = [
    "@SpringBootApplication",
    "SpringApplication.run(",
    "runApplication<",
    "@QuarkusMain",
    "Micronaut.run(",
    "Micronaut.build(",
    "extends Application<",
    ": Application<",
];
/// An edit to a file without any of these cannot make it a place where Liquibase is set up, short of a rewrite.
const RELEVANT_MARKERS: [&str; 4] = ["@Configuration", "@Bean", "void main(", "fun main("];

/// What one module's main sources do at start-up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StartupCode {
    pub(crate) has_main_class: bool,
    pub(crate) default_profile: Option<DefaultProfile>,
    /// The class whose `main` starts Spring Boot. For Kotlin it may be the file's, whose name ends in `Kt`.
    pub(crate) main_class: Option<String>,
    /// The prefixes of the data sources that it makes from settings, and whether each is the primary one.
    pub(crate) data_sources: Vec<(String, bool)>,
    pub(crate) configs: Vec<CodeConfig>,
}

/// The profile that a main class falls back to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DefaultProfile {
    pub(crate) name: String,
    /// The main class's source file.
    pub(crate) file: PathBuf,
}

/// Scans each module's main sources, and returns the results by the module's folder.
pub(crate) fn scan(root: &Path, modules: &[&Module], search: &DiscoveryRequest) -> BTreeMap<PathBuf, StartupCode> {
    let main_sets = || modules.iter().filter_map(|module| Some((&module.folder, module.source_set("main")?)));
    let cache = ProjectCache::new(search);
    let mut question = cache.question("code", root);
    for folder in main_sets().flat_map(|(_, set)| &set.sources) {
        question.field("sources", folder.as_os_str().as_encoded_bytes());
    }
    if let Some(answer) = cache.recall(&question, |_| true) {
        return answer.value;
    }
    let mut found = BTreeMap::new();
    // The folders, whose times move when a file is added, and the files that are relevant.
    let mut paths = Vec::new();
    for (folder, set) in main_sets() {
        let code: &mut StartupCode = found.entry(folder.clone()).or_default();
        paths.extend(set.sources.iter().cloned());
        for entry in
            set.sources.iter().flat_map(|sources| WalkDir::new(sources).min_depth(1).sort_by_file_name()).flatten()
        {
            let is_source = SOURCE_EXTENSIONS.contains(&walk::extension(entry.path()));
            if entry.file_type().is_dir() || is_source && code.read(entry.path(), &walk::searchable(entry.path())) {
                paths.push(entry.into_path());
            }
        }
    }
    if let Some(times) = Input::of_times(paths).filter(|_| search.host.revision.is_none()) {
        cache.remember(&question, &[times], &found);
    }
    found
}

impl StartupCode {
    /// Returns whether an edit to the file has to invalidate the scan.
    fn read(&mut self, file: &Path, text: &str) -> bool {
        let is_main_class = MAIN_CLASS_MARKERS.iter().any(|marker| text.contains(marker));
        let may_configure = code_config::MARKERS.iter().any(|marker| text.contains(marker));
        if is_main_class || may_configure {
            let text = without_comments(text);
            self.has_main_class |= MAIN_CLASS_MARKERS.iter().any(|marker| text.contains(marker));
            // JHipster's helper falls back to its development profile.
            let of_jhipster = text.contains("DefaultProfileUtil.addDefaultProfile(").then(|| "dev".into());
            let profile = of_jhipster.or_else(|| first_capture(r#"defaultEnvironments\(\s*"([^"]+)""#, &text));
            self.default_profile =
                profile.map(|name| DefaultProfile { name, file: file.into() }).or(self.default_profile.take());
            if first_capture(r"(SpringApplication\b|runApplication)", &text).is_some() && text.contains(" main(") {
                let package =
                    first_capture(r"(?m)^\W*package\s+([\w.]+)", &text).map(|name| name + ".").unwrap_or_default();
                let class = package + &file.file_stem().unwrap_or_default().to_string_lossy();
                self.main_class =
                    self.main_class.take().filter(|_| !text.contains("@SpringBootApplication")).or(Some(class));
            }
            self.data_sources.extend(code_config::data_source_prefixes(&text));
            self.configs.extend(if may_configure { CodeConfig::all_in(file, &text) } else { Vec::new() });
        }
        is_main_class || may_configure || RELEVANT_MARKERS.iter().any(|marker| text.contains(marker))
    }
}
