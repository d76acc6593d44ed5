//! What an application's source shows of its start-up. Code cannot be asked without running it, so this reads the
//! text, and whatever is taken from here is said to be assumed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use answers::Input;
use regex_lite::Regex;
use serde::{Deserialize, Serialize};
use walkdir::WalkDir;

use crate::build::{Module, SOURCE_EXTENSIONS};
use crate::cache::ProjectCache;
use crate::pattern::first_capture;
use crate::{DiscoveryRequest, walk};

const MAIN_CLASS_MARKERS: [&str; 7] = [
    "@SpringBootApplication",
    "SpringApplication.run(",
    "@QuarkusMain",
    "Micronaut.run(",
    "Micronaut.build(",
    "extends Application<",
    ": Application<",
];
/// An edit to a file without any of these cannot make it a place where Liquibase is set up, short of a rewrite.
const RELEVANT_MARKERS: [&str; 6] =
    ["Liquibase", "MigrationsBundle", "@Configuration", "@Bean", "void main(", "fun main("];
/// The bridge's name for each property of `SpringLiquibase`.
const PROPERTIES: [(&str, &str); 11] = [
    ("changeLog", "changeLog"),
    ("contexts", "contexts"),
    ("labels", "labels"),
    ("labelFilter", "labels"),
    ("tag", "tag"),
    ("defaultSchema", "defaultSchema"),
    ("liquibaseSchema", "liquibaseSchema"),
    ("liquibaseTablespace", "liquibaseTablespace"),
    ("databaseChangeLogTable", "changeLogTable"),
    ("databaseChangeLogLockTable", "changeLogLockTable"),
    ("changeLogParameters", "parameters"),
];

/// What one module's main sources do at start-up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StartupCode {
    pub(crate) has_main_class: bool,
    pub(crate) default_profile: Option<DefaultProfile>,
    pub(crate) configs: Vec<ProgrammaticConfig>,
}

/// The profile that a main class falls back to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DefaultProfile {
    pub(crate) name: String,
    /// The main class's source file.
    pub(crate) file: PathBuf,
}

/// A place where the application sets Liquibase up by itself, such as a `SpringLiquibase` bean.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ProgrammaticConfig {
    pub(crate) file: PathBuf,
    pub(crate) is_spring: bool,
    /// By the bridge's names. What is not here is left at Liquibase's default.
    pub(crate) values: BTreeMap<String, SettingValue>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum SettingValue {
    Literal(String),
    /// It is handed on from `spring.liquibase.*`.
    FromSettings,
    Computed,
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
        if is_main_class
            || text.contains("Liquibase(")
            || text.contains("SpringLiquibase")
            || text.contains("MigrationsBundle")
        {
            let text = without_comments(text);
            self.has_main_class |= MAIN_CLASS_MARKERS.iter().any(|marker| text.contains(marker));
            // JHipster's helper falls back to its development profile.
            let of_jhipster = text.contains("DefaultProfileUtil.addDefaultProfile(").then(|| "dev".into());
            let profile = of_jhipster.or_else(|| first_capture(r#"defaultEnvironments\(\s*"([^"]+)""#, &text));
            self.default_profile =
                profile.map(|name| DefaultProfile { name, file: file.into() }).or(self.default_profile.take());
            self.read_configs(file, &text);
        }
        is_main_class || RELEVANT_MARKERS.iter().any(|marker| text.contains(marker))
    }

    fn read_configs(&mut self, file: &Path, text: &str) {
        let named =
            [r"getMigrationsFileName\(\)[^{=]*(?:\{\s*return|=)\s*([^;\n}]+)", r"(?:\bnew |= *)Liquibase\(\s*([^,]+),"];
        if let Some(name) =
            named.iter().find_map(|pattern| first_capture(pattern, text)).filter(|_| !text.contains("SpringLiquibase"))
        {
            let mut values = BTreeMap::from([("changeLog".into(), value_of(&name, text))]);
            let contexts = first_capture(r"\.update\(\s*(?:new )?(?:Contexts\()?\s*([^,)]*)", text)
                .filter(|_| text.contains("Liquibase("));
            let contexts = contexts.filter(|contexts| !["", "null", "\"\""].contains(&contexts.trim()));
            values.extend(contexts.map(|contexts| ("contexts".into(), value_of(&contexts, text))));
            self.configs.push(ProgrammaticConfig { file: file.into(), is_spring: false, values });
        }
        let instantiation = r"((?:new |= *|return )\w*SpringLiquibase\(|SpringLiquibaseUtil\.create|(?:extends|:) \w*SpringLiquibase *[({])";
        for (index, part) in text.split("@Bean").enumerate() {
            let is_bean = index > 0;
            if first_capture(instantiation, part).is_none() {
                continue;
            }
            let config = ProgrammaticConfig { file: file.into(), is_spring: true, values: properties_in(part, text) };
            // A subclass and the code that makes one are a single configuration.
            match self.configs.iter_mut().find(|other| other.is_spring && !is_bean && other.changelog().is_none()) {
                Some(other) => other.values.extend(config.values),
                None => self.configs.push(config),
            }
        }
    }
}

impl ProgrammaticConfig {
    pub(crate) fn changelog(&self) -> Option<&str> {
        if let Some(SettingValue::Literal(name)) = self.values.get("changeLog") { Some(name) } else { None }
    }
}

/// Reads Java's setters and Kotlin's assignments.
fn properties_in(part: &str, file: &str) -> BTreeMap<String, SettingValue> {
    let mut values = BTreeMap::new();
    for (property, name) in PROPERTIES {
        let pattern =
            format!(r"(?im)\bset{property}\(\s*([^;]*?)\s*\)\s*(?:;|$)|(?:\.|^\s*){property}\s*=\s*([^=\s].*?);?\s*$");
        let Ok(pattern) = Regex::new(&pattern) else { continue };
        for found in pattern.captures_iter(part).filter_map(|found| found.iter().skip(1).flatten().next()) {
            let value = value_of(found.as_str(), file);
            let is_conflicting = values.get(name).is_some_and(|earlier| *earlier != value);
            values.insert(name.to_owned(), if is_conflicting { SettingValue::Computed } else { value });
        }
    }
    values
}

fn value_of(expression: &str, file: &str) -> SettingValue {
    let literal = |text: &str| first_capture(r#"^"([^"\\$\x{fffd}]*)"$"#, text.trim());
    let constant = || {
        let name = first_capture(r"^([A-Z][A-Z_0-9]*)$", expression.trim())?;
        literal(&first_capture(&format!(r"\b{name}\b[^=;\n]*=\s*([^;\n]+)"), file)?)
    };
    let of_settings = || {
        let properties_variable = first_capture(r"LiquibaseProperties\s+(\w+)", file)
            .or_else(|| first_capture(r"(\w+)\s*:\s*LiquibaseProperties", file))?;
        (expression.contains(&format!("{properties_variable}.")) && !expression.contains(['+', '?', '"']))
            .then_some(SettingValue::FromSettings)
    };
    literal(expression)
        .or_else(constant)
        .map(SettingValue::Literal)
        .or_else(of_settings)
        .unwrap_or(SettingValue::Computed)
}

/// Also removes imports, since they name classes without using them.
fn without_comments(text: &str) -> String {
    let Ok(pattern) = Regex::new(r#"(?m)("(?:[^"\\\n]|\\.)*")|//.*|(?s:/\*.*?\*/)|^import .*"#) else {
        return text.into();
    };
    pattern.replace_all(text, "$1").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn configs(text: &str) -> Vec<String> {
        let mut code = StartupCode::default();
        code.read(Path::new("Config.java"), text);
        code.configs.iter().map(|config| format!("{:?}", config.values)).collect()
    }

    #[test]
    fn a_bean_has_literal_configured_and_computed_values() {
        let java = r#"class Config { static final String LOG = "classpath:a.xml";
            @Bean SpringLiquibase one(LiquibaseProperties given) {
                var bean = new SpringLiquibase();
                bean.setChangeLog(LOG);
                // bean.setTag("old");
                bean.setContexts(join(given.getContexts()));
                bean.setDefaultSchema(tenant());
                return bean; }
            @Bean Clock clock() { other.setContexts("x"); } }"#;
        let expected =
            r#"{"changeLog": Literal("classpath:a.xml"), "contexts": FromSettings, "defaultSchema": Computed}"#;
        assert_eq!(configs(java), [expected]);
    }

    #[test]
    fn kotlin_beans_and_plain_calls_are_read_and_comments_are_not() {
        let kotlin = "@Bean fun one() = SpringLiquibase().apply {\n changeLog = \"a.xml\"\n}\n\
                      @Bean fun two(): SpringLiquibase {\n val it = SpringLiquibase()\n it.changeLog = \"$name.xml\"\n}";
        assert_eq!(configs(kotlin), [r#"{"changeLog": Literal("a.xml")}"#, r#"{"changeLog": Computed}"#]);
        let plain = r#"new Liquibase("a.xml", files, database).update(new Contexts("prod"));"#;
        assert_eq!(configs(plain), [r#"{"changeLog": Literal("a.xml"), "contexts": Literal("prod")}"#]);
        assert!(configs("/* bean = new SpringLiquibase(); */ @Autowired SpringLiquibase bean;").is_empty());
    }
}
