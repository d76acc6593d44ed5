//! What a service's Dockerfile makes of the image that it starts from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::load::text;
use crate::server::container::Container;
use crate::{interpolation, walk};

/// `build` is in the form that the loader gives it.
pub(super) fn apply(build: &Value, container: &mut Container) {
    let context = PathBuf::from(text(build.get("context").unwrap_or(&build["base"])));
    let file = context.join(build["dockerfile"].as_str().unwrap_or("Dockerfile"));
    let written = build["dockerfile_inline"].as_str().map_or_else(|| walk::searchable(&file), String::from);
    let lines: Vec<_> = written.lines().map(str::trim).filter(|line| !line.starts_with('#')).collect();
    let given = build["args"].as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let mut arguments: BTreeMap<_, _> = given.map(|(name, value)| (name.clone(), text(value))).collect();
    let blank = container.clone();
    for line in lines.join("\n").replace("\\\n", " ").lines() {
        let (instruction, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let rest = interpolation::fill(rest, &|name| container.variables.get(name).or(arguments.get(name)).cloned());
        let words = serde_json::from_str(&rest).ok().or_else(|| shlex::split(&rest)).unwrap_or_default();
        let operands: Vec<&str> = words.iter().map(String::as_str).filter(|word| !word.starts_with("--")).collect();
        let pairs = operands.iter().filter_map(|word| word.split_once('='));
        match (instruction.to_uppercase().as_str(), &operands[..]) {
            ("FROM", [image, ..]) => *container = Container { image: (*image).into(), ..blank.clone() },
            ("ARG", _) => pairs.for_each(|(name, value)| {
                arguments.entry(name.into()).or_insert(value.into());
            }),
            ("ENV", [name, value @ ..]) if !name.contains('=') => container.set(name, &value.join(" ")),
            ("ENV", _) => pairs.for_each(|(name, value)| container.set(name, value)),
            ("COPY" | "ADD", [sources @ .., target]) if !rest.contains("--from=") => {
                for source in sources {
                    copy(&context, source, target, container);
                }
            }
            ("CMD", _) => container.command.clone_from(&words),
            ("ENTRYPOINT", ["docker-entrypoint.sh"]) => {}
            ("ENTRYPOINT", _) => container.unknown.push("an ENTRYPOINT of its own".into()),
            _ if changes_the_start(&rest) => {
                container.unknown.push(format!("a {instruction} that changes the server's files"));
            }
            _ => {}
        }
    }
}

/// Any other line can only add programs and extensions, whose lack is noticed.
fn changes_the_start(line: &str) -> bool {
    let is_plain =
        |command: &&str| ["chmod", "chown", "mkdir", "dos2unix"].iter().any(|own| command.trim().starts_with(own));
    let mut commands = line.split(['&', ';']).filter(|command| !is_plain(command));
    commands.any(|command| command.contains("initdb.d") || command.contains("postgresql.conf"))
}

fn copy(context: &Path, source: &str, target: &str, container: &mut Container) {
    let pattern = format!("{}/{}", glob::Pattern::escape(&context.to_string_lossy()), source.trim_start_matches('/'));
    let is_folder = target.ends_with('/') || target.ends_with("initdb.d");
    let target: PathBuf = Path::new("/").join(target).components().collect();
    for path in glob::glob(&pattern).into_iter().flatten().flatten().map(|path| walk::normal_path(&path)) {
        if path.is_dir() && container.files.contains_key(&target) {
            let files = host::files_under(&path, 1).into_iter();
            container.files.extend(files.map(|file| (target.join(walk::file_name(&file)), file)));
        } else if path.is_file() && is_folder {
            container.files.insert(target.join(walk::file_name(&path)), path);
        } else {
            container.files.insert(target.clone(), path);
        }
    }
}
