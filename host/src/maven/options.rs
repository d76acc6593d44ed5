//! The options that Maven is given without its command line: `.mvn/maven.config`, `MAVEN_ARGS` and `MAVEN_OPTS`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::{Charset, Environment, TextError};

const SHORT_AND_LONG: [[&str; 2]; 4] =
    [["-s", "--settings"], ["-gs", "--global-settings"], ["-P", "--activate-profiles"], ["-D", "--define"]];

/// The JDBC driver puts the options of the Maven that it runs in here, as a JSON list. `MAVEN_ARGS` would not do: it is
/// split at spaces, and Maven before 3.9 ignores it.
pub const PASSED_OPTIONS_VARIABLE: &str = "PGSTRATA_MAVEN_OPTIONS";

pub fn passed_options(environment: &Environment) -> Vec<String> {
    environment.text(PASSED_OPTIONS_VARIABLE).and_then(|list| serde_json::from_str(list).ok()).unwrap_or_default()
}

#[derive(Debug, Default)]
pub(super) struct Options {
    pub(super) settings: Option<PathBuf>,
    pub(super) global_settings: Option<PathBuf>,
    /// Each profile that is switched on or off.
    pub(super) profiles: BTreeMap<String, bool>,
    /// Also `user.home`, and each variable as `env.NAME`.
    pub(super) properties: BTreeMap<String, String>,
}

impl Options {
    pub(super) fn of(environment: &Environment) -> Result<Self, TextError> {
        let mut options = Self::default();
        options.properties.extend(environment.texts().map(|(name, value)| (format!("env.{name}"), value.into())));
        options.properties.extend(environment.text("HOME").map(|home| ("user.home".into(), home.into())));

        let of_jvm = environment.text("MAVEN_OPTS").unwrap_or_default().split_whitespace();
        options.add(of_jvm.filter(|word| word.starts_with("-D")), &environment.folder);
        if let Some(root) = environment.folder.ancestors().find(|folder| folder.join(".mvn").is_dir()) {
            let text = Charset::Utf8.read(&root.join(".mvn/maven.config"))?.unwrap_or_default();
            let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
            for name in ["maven.multiModuleProjectDirectory", "session.rootDirectory"] {
                options.properties.insert(name.into(), root.to_string_lossy().into());
            }
            options.add(lines.flat_map(str::split_whitespace), root);
        }
        options.add(environment.text("MAVEN_ARGS").unwrap_or_default().split_whitespace(), &environment.folder);
        options.add(passed_options(environment).iter().map(String::as_str), &environment.folder);
        Ok(options)
    }

    /// Fills in each `${name}` that is known, and leaves the others as they are.
    pub(super) fn interpolate(&self, text: &str) -> String {
        let mut parts = text.split("${");
        let mut result = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let filled =
                part.split_once('}').and_then(|(name, rest)| Some(format!("{}{rest}", self.properties.get(name)?)));
            result += &filled.unwrap_or_else(|| format!("${{{part}"));
        }
        result
    }

    fn add<'a>(&mut self, mut words: impl Iterator<Item = &'a str>, folder: &Path) {
        while let Some(word) = words.next() {
            let found = SHORT_AND_LONG
                .into_iter()
                .find_map(|[short, long]| Some((short, word.strip_prefix(long).or_else(|| word.strip_prefix(short))?)));
            let Some((option, joined)) = found else { continue };
            let value = if joined.is_empty() { words.next().unwrap_or_default() } else { joined };
            let value = self.interpolate(value.trim_start_matches('=').trim_matches('"'));
            match option {
                "-s" => self.settings = Some(folder.join(value)),
                "-gs" => self.global_settings = Some(folder.join(value)),
                "-P" => self.profiles.extend(value.split(',').map(|name| {
                    (name.trim_start_matches(['!', '-', '+', '?']).to_owned(), !name.starts_with(['!', '-']))
                })),
                _ => {
                    let (name, value) = value.split_once('=').unwrap_or((&value, "true"));
                    self.properties.insert(name.into(), value.into());
                }
            }
        }
    }
}
