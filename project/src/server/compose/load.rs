//! Loading Compose files: their variables, `include`, `extends`, and one file laid over another.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use host::{Charset, Environment};
use serde_json::{Map, Value, json};

use super::env_file::read_env_file;
use crate::{Error, Result, interpolation, yaml};

/// In the order in which Compose looks for them.
pub(crate) const DEFAULT_NAMES: [&str; 4] =
    ["compose.yaml", "compose.yml", "docker-compose.yml", "docker-compose.yaml"];
/// Files that include or extend each other deeper than this do so in a circle.
const MAX_DEPTH: usize = 8;
/// A later file replaces these lists, and adds to the others.
const REPLACED: [&str; 2] = ["command", "entrypoint"];

/// Gives each service in one form: its paths whole, its `environment` and its mounts as maps.
pub(crate) struct Loader<'a> {
    environment: &'a Environment,
    of_files: BTreeMap<String, String>,
}

impl<'a> Loader<'a> {
    pub(crate) fn new(env_files: &[PathBuf], environment: &'a Environment) -> Result<Self> {
        let mut loader = Self { environment, of_files: BTreeMap::new() };
        for file in env_files {
            loader.of_files.extend(read_env_file(file, &|name| loader.variable(name))?);
        }
        Ok(loader)
    }

    pub(crate) fn variable(&self, name: &str) -> Option<String> {
        self.environment.text(name).map(String::from).or_else(|| self.of_files.get(name).cloned())
    }

    /// The files as one, with paths that start at the first one's folder.
    pub(crate) fn load(&self, files: &[PathBuf]) -> Result<Value> {
        self.load_at(files, 0)
    }

    fn load_at(&self, files: &[PathBuf], depth: usize) -> Result<Value> {
        let mut all = json!({});
        let base = files.first().and_then(|file| file.parent()).unwrap_or(Path::new(""));
        for file in files {
            let mut document = self.read(file, depth)?;
            for entry in list(&document["include"]) {
                let paths = list(entry.get("path").unwrap_or(entry)).iter().filter_map(Value::as_str);
                let paths: Vec<_> = paths.map(|path| base.join(path)).filter(|path| path.is_file()).collect();
                merge(&mut all, self.load_at(&paths, depth + 1)?, "");
            }
            let names = document["services"].as_object().into_iter().flat_map(Map::keys);
            let services = names.map(|name| Ok((name.clone(), self.service(&document, name, file, base, depth)?)));
            document["services"] = services.collect::<Result<Map<_, _>>>()?.into();
            for kind in ["configs", "secrets"] {
                let entries = document[kind].as_object_mut().into_iter().flat_map(Map::values_mut);
                entries.filter_map(|entry| entry.get_mut("file")).for_each(|path| make_whole(path, base));
            }
            merge(&mut all, document, "");
        }
        Ok(all)
    }

    fn read(&self, file: &Path, depth: usize) -> Result<Value> {
        let invalid = |line, message: String| Error::Config {
            file: file.into(),
            line,
            message,
            hint: "Fix the file, or do without the project's server with --server-from=none.".into(),
        };
        if depth > MAX_DEPTH {
            return Err(invalid(None, "it includes or extends itself".into()));
        }
        let text = Charset::Utf8.read(file)?.ok_or_else(|| invalid(None, "there is no such file".into()))?;
        let mut document = yaml::as_json(&text).map_err(|error| invalid(error.line, error.message))?;
        if let Some((name, _)) = document["services"].as_object().into_iter().flatten().find(|(_, it)| it.is_string()) {
            return Err(invalid(
                None,
                format!("the service {name} is a text, and not a map of keys such as `image: `"),
            ));
        }
        self.fill(&mut document);
        Ok(if document.is_object() { document } else { json!({}) })
    }

    fn fill(&self, value: &mut Value) {
        match value {
            Value::String(text) => *text = interpolation::fill(text, &|name| self.variable(name)),
            Value::Array(items) => items.iter_mut().for_each(|item| self.fill(item)),
            Value::Object(entries) => entries.values_mut().for_each(|item| self.fill(item)),
            _ => {}
        }
    }

    fn service(&self, document: &Value, name: &str, file: &Path, base: &Path, depth: usize) -> Result<Value> {
        let mut own = document["services"][name].as_object().cloned().unwrap_or_default();
        let mut service = json!({});
        if let Some(extends) = own.remove("extends") {
            let other = extends["file"].as_str().map(|path| base.join(path));
            let base = other.as_deref().and_then(Path::parent).unwrap_or(base);
            let file = other.as_deref().unwrap_or(file);
            let name = extends.as_str().or(extends["service"].as_str()).unwrap_or_default();
            service = self.service(&self.read(file, depth + 1)?, name, file, base, depth + 1)?;
        }
        for (key, value) in &mut own {
            let value = if value.get("!override").is_some() { &mut value["!override"] } else { value };
            if value.get("!reset").is_none() {
                *value = normal(key, value, base);
            }
        }
        // Its tags are for an earlier file, unless it extends a service.
        if service == json!({}) {
            return Ok(own.into());
        }
        merge(&mut service, own.into(), "");
        Ok(service)
    }
}

fn normal(key: &str, value: &Value, base: &Path) -> Value {
    let mut value = value.clone();
    match key {
        "environment" => return as_map(&value),
        "volumes" => return list(&value).iter().filter_map(|mount| bind_mount(mount, base)).collect(),
        "env_file" => {
            value = list(&value).iter().map(|entry| entry.get("path").unwrap_or(entry).clone()).collect();
            value.as_array_mut().into_iter().flatten().for_each(|path| make_whole(path, base));
        }
        "build" => {
            value = if value.is_object() { value } else { json!({ "context": value }) };
            value.get_mut("context").into_iter().for_each(|path| make_whole(path, base));
            value["args"] = as_map(&value["args"]);
            value["base"] = base.to_string_lossy().into();
        }
        _ => {}
    }
    value
}

/// The path in the container, and that on this machine. A volume has none here.
fn bind_mount(mount: &Value, base: &Path) -> Option<(String, Value)> {
    let (source, target) = match mount.as_str() {
        Some(short) => short.split_once(':').map(|(source, rest)| (source, rest.split(':').next().unwrap_or(rest)))?,
        None => (mount["source"].as_str().unwrap_or_default(), mount["target"].as_str()?),
    };
    let mut path = json!(source.replace("${PWD}", "."));
    make_whole(&mut path, base);
    let is_bind = mount["type"] == "bind" || source.starts_with(['.', '/', '~', '$']);
    Some((
        Path::new(target).components().collect::<PathBuf>().to_string_lossy().into(),
        if is_bind { path } else { false.into() },
    ))
}

fn make_whole(path: &mut Value, base: &Path) {
    if let Some(text) = path.as_str() {
        *path = crate::walk::normal_path(&base.join(text)).to_string_lossy().into();
    }
}

/// A list of `NAME=VALUE` stands for a map.
fn as_map(value: &Value) -> Value {
    let pair = |text: &str| {
        text.split_once('=').map_or((text.to_owned(), Value::Null), |(name, value)| (name.into(), value.into()))
    };
    if value.is_object() { value.clone() } else { list(value).iter().filter_map(Value::as_str).map(pair).collect() }
}

pub(super) fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// A single value stands for a list of one.
pub(super) fn list(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        single => std::slice::from_ref(single),
    }
}

fn merge(earlier: &mut Value, later: Value, key: &str) {
    match (earlier, later) {
        (earlier, Value::Object(mut later)) if later.contains_key("!override") => {
            *earlier = later.remove("!override").unwrap_or_default();
        }
        (earlier, Value::Object(later)) => {
            if !earlier.is_object() {
                *earlier = json!({});
            }
            for (key, value) in later {
                match earlier.as_object_mut().filter(|_| value.get("!reset").is_some()) {
                    Some(entries) => drop(entries.remove(&key)),
                    None => merge(&mut earlier[&key], value, &key),
                }
            }
        }
        (Value::Array(earlier), Value::Array(later)) if !REPLACED.contains(&key) => earlier.extend(later),
        (Value::Object(_), Value::Null) => {}
        (earlier, later) => *earlier = later,
    }
}
