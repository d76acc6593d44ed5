//! All that an application's start-up may depend on, found without building it.
//!
//! Any class may write to the database, so the sources of the whole class path count.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use answers::Input;
use host::{Digest, Hasher, Host, files_under, normal_name};
use liquibase_bridge::JAVA_OPTION_VARIABLES;
use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use super::definition::StartupStage;
use crate::walk;

/// The starts of the variables that Spring Boot, Liquibase and the JVM read by themselves, in their normal form.
const ALWAYS_READ: [&str; 4] = ["spring", "liquibase", "lang", "lc"];
/// A placeholder, a variable that code asks for, or a prefix that it binds.
const NAMES: &str =
    r#"\$\{([\w.-]+)|(?:getenv|get\w*Property)\(\s*"([\w.-]+)"|@ConfigurationProperties\([^"]*"([\w.-]+)""#;
/// The first part of a key in a settings file.
const TOP_KEYS: &str = r"(?m)^([A-Za-z][\w-]*)[.:=]";
const MAX_SEARCHED_BYTES: u64 = 1 << 20;

pub(super) struct Fingerprint {
    pub(super) digest: Digest,
    /// The folders, the files and the variables that it covers.
    pub(super) inputs: Vec<Input>,
    /// The files with settings in them.
    pub(super) settings_files: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    digest: Digest,
    /// The normal names of the variables that the files may read, and the starts of others.
    names: BTreeSet<String>,
    starts: BTreeSet<String>,
}

impl Fingerprint {
    /// `host` has the application's folder and variables.
    pub(super) fn of(stage: &StartupStage, host: &Host) -> io::Result<Self> {
        let module = &stage.application.folder;
        let is_generated = |folder: &&PathBuf| {
            stage
                .build
                .modules
                .iter()
                .any(|own| ["target", "build"].iter().any(|name| folder.starts_with(own.folder.join(name))))
        };
        let mut folders = BTreeSet::new();
        for set in &stage.sets {
            let code = set.sources.iter().filter(|_| set.name != "test");
            folders.extend(
                code.chain(set.resources.iter().map(|own| &own.folder)).filter(|folder| !is_generated(folder)).cloned(),
            );
        }
        let outside = stage.other_files.iter().map(|path| walk::normal_path(&module.join(path)));
        let (other_folders, other_files): (Vec<_>, Vec<_>) =
            outside.filter(|path| path != module).partition(|path| path.is_dir());
        folders.extend(other_folders);
        let mut files: BTreeSet<_> = folders.iter().flat_map(|folder| files_under(folder, usize::MAX)).collect();
        files.extend(other_files.iter().filter(|file| file.is_file()).cloned());
        let files = Vec::from_iter(files);
        let contents = host.memoize("start-up", &files, || Contents::of(&files, module))?;

        let mut hasher = Hasher::new("start-up");
        hasher
            .field("files", contents.digest)
            .field("build", stage.build.digest)
            .field("jars", stage.application.class_path.digest());
        stage
            .arguments
            .iter()
            .fold(hasher.field("class", &stage.main_class), |hasher, word| hasher.field("argument", word));
        let settings_files =
            files.iter().filter(|file| has_settings(file) || other_files.contains(file)).cloned().collect();
        let mut inputs: Vec<_> = folders.into_iter().map(|folder| Input::of_listing(folder, true, host)).collect();
        inputs.extend(Input::of_times(files));
        for (name, value) in host.environment.texts().filter(|(name, _)| contents.may_read(name)) {
            hasher.field(name, value);
            inputs.push(Input::of_variable(name.into(), host));
        }
        Ok(Self { digest: hasher.field("time zone", host.environment.time_zone()).finish(), inputs, settings_files })
    }
}

impl Contents {
    fn of(files: &[PathBuf], module: &Path) -> io::Result<Self> {
        let (names_pattern, keys_pattern) =
            (Regex::new(NAMES).map_err(io::Error::other)?, Regex::new(TOP_KEYS).map_err(io::Error::other)?);
        let mut hasher = Hasher::new("sources");
        let (mut names, mut starts) = (BTreeSet::new(), BTreeSet::new());
        for file in files {
            hasher.field(&walk::relative(file, module), Digest::of_file(file)?);
            let text =
                if fs_err::metadata(file)?.len() > MAX_SEARCHED_BYTES { String::new() } else { walk::searchable(file) };
            let lines = text.lines().filter(|line| ["${", "getenv", "Propert"].iter().any(|sign| line.contains(sign)));
            for found in lines.flat_map(|line| names_pattern.captures_iter(line)) {
                names.extend(found.get(1).or(found.get(2)).map(|name| normal_name(name.as_str())));
                starts.extend(found.get(3).map(|prefix| normal_name(prefix.as_str())));
            }
            if has_settings(file) {
                starts.extend(keys_pattern.captures_iter(&text).map(|key| normal_name(&key[1])));
            }
        }
        Ok(Self { digest: hasher.finish(), names, starts })
    }

    fn may_read(&self, variable: &str) -> bool {
        let normal = normal_name(variable);
        let mut starts = ALWAYS_READ.into_iter().chain(self.starts.iter().map(String::as_str));
        JAVA_OPTION_VARIABLES.contains(&variable)
            || self.names.contains(&normal)
            || starts.any(|start| normal.starts_with(start))
                && !["liquibasehome", "javahome"].contains(&normal.as_str())
    }
}

fn has_settings(file: &Path) -> bool {
    walk::file_name(file).starts_with("application")
}
