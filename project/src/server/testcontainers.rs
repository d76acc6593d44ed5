//! The PostgreSQL containers that a module's tests start with Testcontainers, as their source reads.

use std::path::{Path, PathBuf};

use regex_lite::Regex;

use super::container::{Container, Purpose};
use crate::build::{SOURCE_EXTENSIONS, convention};
use crate::pattern::first_capture;
use crate::source_text::{Call, definition, string_value, without_comments};
use crate::walk;

const CLASS: &str = "PostgreSQLContainer";
const URL_START: &str = "jdbc:tc:";
/// What the constructor without arguments takes.
const OLD_DEFAULT_IMAGE: &str = "postgres:9.6.12";
const IMAGE_IN_BUILD: &str = r#"[>"'=]((?:[\w.:-]+/)*(?:postgres|postgis|pgvector):[\w.-]+)[<"'\s]"#;
/// The methods that have no bearing on the database, by their starts.
const HARMLESS: &str = "withAccessToHost withConnectTimeout withCreateContainerCmdModifier withExposedPorts \
    withExtraHost withImagePullPolicy withLabel withLogConsumer withMinimumRunning withNetwork withPassword \
    withPrivilegedMode withReuse withSharedMemorySize withStartup withTmpFs setExposedPorts setHostAccessible \
    setNetwork setPortBindings setProperty setShmSize setStartup setWaitStrategy";

/// Whether a file may set up such a container.
pub(super) fn is_mentioned_in(text: &str) -> bool {
    text.contains(CLASS) || text.contains(URL_START)
}

/// `files` are all of the module's test sources and resources, with their texts.
pub(super) fn containers(module: &Path, files: &[(PathBuf, String)]) -> Vec<Container> {
    let mut found = Vec::new();
    for (file, text) in files.iter().filter(|(_, text)| is_mentioned_in(text)) {
        let is_code = SOURCE_EXTENSIONS.contains(&walk::extension(file));
        let lines = || text.lines().filter(|line| !line.trim_start().starts_with('#')).collect::<Vec<_>>().join("\n");
        let text = if is_code { without_comments(text) } else { lines() };
        let texts = [text.as_str()].into_iter().chain(files.iter().map(|(_, text)| text.as_str())).collect();
        let reader = Reader { module, file, texts };
        let own = [reader.of_urls(), if is_code { reader.of_constructors() } else { Vec::new() }].concat();
        let has_several = own.len() > 1;
        found.extend((1..).zip(own).map(|(number, one)| Container { number: has_several.then_some(number), ..one }));
    }
    found
}

/// The image that a build names, as for a Docker plugin. Nothing else is known of that container.
pub(super) fn image_in_build(folder: &Path) -> Option<String> {
    first_capture(IMAGE_IN_BUILD, &convention::build_text(folder))
}

struct Reader<'a> {
    module: &'a Path,
    file: &'a Path,
    /// The file's own, and then those in which its constants may stand.
    texts: Vec<&'a str>,
}

impl Reader<'_> {
    fn blank(&self, image: String) -> Container {
        let mut container = Container {
            file: self.file.into(),
            purpose: Purpose::Tests,
            rank: vec![0],
            gives_names: true,
            image,
            ..Container::default()
        };
        container.set("POSTGRES_DB", "test");
        container.set("POSTGRES_USER", "test");
        container
    }

    fn of_urls(&self) -> Vec<Container> {
        let pattern = r#"jdbc:tc:(postgresql|postgis|pgvector|timescaledb)(?::([^:/]+))?:/+?(?:/[^/\s"']*/|//)([\w-]*)([^\s"']*)"#;
        let Ok(pattern) = Regex::new(pattern) else { return Vec::new() };
        let read = |url: regex_lite::Captures<'_>| {
            let name = match &url[1] {
                "postgresql" => "postgres".into(),
                "timescaledb" => "timescale/timescaledb".into(),
                other => format!("{other}/{other}"),
            };
            let mut container =
                self.blank(url.get(2).map_or(OLD_DEFAULT_IMAGE.into(), |tag| format!("{name}:{}", tag.as_str())));
            if !url[3].is_empty() {
                container.set("POSTGRES_DB", &url[3]);
            }
            for (name, value) in url[4].split(['?', '&']).filter_map(|pair| pair.split_once('=')) {
                match name {
                    "user" => container.set("POSTGRES_USER", value),
                    "TC_INITSCRIPT" => self.add_script(Some(value), &mut container),
                    "TC_INITFUNCTION" => container.unknown.push(format!("the parameter {name}")),
                    _ => {}
                }
            }
            container
        };
        pattern.captures_iter(self.texts[0]).map(read).collect()
    }

    fn of_constructors(&self) -> Vec<Container> {
        let text = self.texts[0];
        let mut found = Vec::new();
        for (index, _) in text.match_indices(CLASS) {
            let before = text[..index].trim_end_matches(|letter: char| letter.is_alphanumeric() || letter == '.');
            let is_own_word = !text[..index].ends_with(char::is_alphanumeric);
            let last_word = before.split_whitespace().last().unwrap_or_default();
            let is_subclass = last_word == "extends" || last_word.ends_with(':');
            let call = match Call::at(&text[index..]) {
                _ if last_word == "extends" => Call::all_in(text).find(|call| call.name == "super"),
                // In Kotlin a type may stand before a function's body.
                call => call.filter(|call| !text[..text.len() - call.rest.len()].ends_with('}') && call.name == CLASS),
            };
            let Some(call) = call.filter(|_| is_own_word) else { continue };
            let mut container = self.blank(String::new());
            match call.arguments.first().map_or(Some(OLD_DEFAULT_IMAGE.into()), |argument| self.image(argument, 0)) {
                Some(image) => container.image = image,
                None => container.image = image_in_build(self.module).unwrap_or_else(|| call.arguments[0].into()),
            }
            let variable = first_capture(
                r"(\w+)\s*(?::[^=\n]+)?=\s*(?:new)?\s*$",
                before.rsplit([';', '{']).next().unwrap_or(before),
            );
            for call in calls_on(&call, variable.as_deref(), is_subclass, text) {
                self.apply(&call, &mut container);
            }
            found.push(container);
        }
        found
    }

    /// Takes a name, a constant, or `DockerImageName.parse(…)` with `withTag(…)`.
    fn image(&self, expression: &str, depth: usize) -> Option<String> {
        if let Some(name) = string_value(expression, &self.texts) {
            return Some(name);
        }
        let argument = |name: &str| {
            let call = Call::all_in(expression).find(|call| call.name == name)?;
            Some(call.arguments.first().and_then(|argument| string_value(argument, &self.texts)))
        };
        let head = expression.split(".withTag").next()?.split(".asCompatible").next()?;
        let name = match argument("parse") {
            Some(parsed) => parsed.or_else(|| head.contains(".IMAGE").then(|| "postgres".into()))?,
            None if depth < 3 => self.image(&definition(head, &self.texts)?, depth + 1)?,
            None => return None,
        };
        argument("withTag").map_or(Some(name.clone()), |tag| Some(format!("{}:{}", name.split(':').next()?, tag?)))
    }

    fn apply(&self, call: &Call<'_>, container: &mut Container) {
        let values: Vec<_> = call.arguments.iter().map(|argument| string_value(argument, &self.texts)).collect();
        let value = |index: usize| values.get(index).and_then(Option::as_deref);
        match (call.name, value(0), value(1)) {
            ("withDatabaseName", Some(name), _) => container.set("POSTGRES_DB", name),
            ("withUsername", Some(name), _) => container.set("POSTGRES_USER", name),
            // Nothing can depend on a name that is made up as the tests run.
            ("withDatabaseName" | "withUsername", None, _) => container.gives_names = false,
            ("withEnv" | "addEnv", Some(name), Some(value)) => container.set(name, value),
            ("withCommand" | "setCommand", Some(_), _) if values.iter().all(Option::is_some) => {
                container.command =
                    values.iter().flatten().flat_map(|line| line.split_whitespace()).map(String::from).collect();
            }
            ("withInitScript" | "withInitScripts", ..) => {
                (0..values.len()).for_each(|index| self.add_script(value(index), container));
            }
            (
                "withCopyFileToContainer"
                | "withCopyToContainer"
                | "withClasspathResourceMapping"
                | "withFileSystemBind",
                source,
                Some(target),
            ) => {
                let named = Call::all_in(call.arguments[0])
                    .find_map(|inner| string_value(inner.arguments.first()?, &self.texts));
                match source.or(named.as_deref()).and_then(|name| self.find(name)) {
                    Some(file) if file.is_file() && target.ends_with('/') => {
                        container.files.insert(Path::new(target).join(walk::file_name(&file)), file);
                    }
                    Some(file) => drop(container.files.insert(Path::new(target).components().collect(), file)),
                    None => container.unknown.push(format!("no file of the project at {target}")),
                }
            }
            ("withUrlParam", Some(name), value) if is_harmless_parameter(name, value.unwrap_or_default()) => {}
            (name, ..) if HARMLESS.split(' ').any(|start| name.starts_with(start)) => {}
            (name, ..) if ["with", "set", "exec", "copy"].iter().any(|start| name.starts_with(start)) => {
                container.unknown.push(format!("a call of {name}"));
            }
            _ => {}
        }
    }

    fn add_script(&self, name: Option<&str>, container: &mut Container) {
        match name.and_then(|name| self.find(name.trim_start_matches("file:"))) {
            Some(file) => container.later_scripts.push(file),
            None => container
                .unknown
                .push(format!("the script {}, which is not in the module", name.unwrap_or("of a computed name"))),
        }
    }

    /// A resource, or a path from the module.
    fn find(&self, name: &str) -> Option<PathBuf> {
        let own = self.file.ancestors().find(|folder| folder.parent().is_some_and(|parent| parent.ends_with("src")));
        let resources = own.map(|set| set.join("resources")).into_iter();
        let folders =
            resources.chain(["src/test/resources", "src/main/resources", ""].map(|folder| self.module.join(folder)));
        folders.map(|folder| walk::normal_path(&folder.join(name.trim_start_matches('/')))).find(|path| path.exists())
    }
}

fn is_harmless_parameter(name: &str, value: &str) -> bool {
    let mut properties = liquibase_bridge::DriverProperties::default();
    properties.add(name, value);
    properties == liquibase_bridge::DriverProperties::default()
}

/// The calls that are chained to a constructor, made on its variable, or made in its subclass.
fn calls_on<'a>(constructor: &Call<'a>, variable: Option<&str>, is_subclass: bool, text: &'a str) -> Vec<Call<'a>> {
    if is_subclass {
        return Call::all_in(text).filter(|call| call.name.starts_with("with") || call.name == "setCommand").collect();
    }
    let receivers = variable.into_iter().flat_map(|name| text.match_indices(name));
    let receivers = receivers
        .filter(|(index, _)| !text[..*index].ends_with(|letter: char| letter.is_alphanumeric() || letter == '_'));
    let mut calls = Vec::new();
    for mut rest in [constructor.rest].into_iter().chain(receivers.map(|(index, name)| &text[index + name.len()..])) {
        while let Some(call) =
            rest.trim_start_matches([' ', '\t', '\r', '\n', ')']).strip_prefix('.').and_then(Call::at)
        {
            rest = call.rest;
            if ["apply", "also"].contains(&call.name) {
                let block = call.arguments.iter().flat_map(|statements| Call::all_in(statements));
                calls.extend(block.filter(|call| call.name.starts_with("with") || call.name == "setCommand"));
            } else {
                calls.push(call);
            }
        }
    }
    calls
}
