//! SQL files as a stage of a recipe: a step for each file, each in a session of its own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use answers::{FileSet, Input};
use host::Host;
use stage::{Context, Error, Result, Stage, Tool};

use crate::{Encoding, Script, SqlFiles};

const MAX_STEPS: usize = 100_000;
pub const SQL_ENDINGS: [&str; 4] = [".sql", ".sql.gz", ".sql.xz", ".sql.zst"];
const LEFT_OUT: [&str; 3] = [".*", "*.down.sql", "*.down.sql.*"];
/// Their author may expect these to run with the rest of their folder.
const OTHER_SCRIPTS: [&str; 6] = ["*.sh", "*.bash", "*.py", "*.psql", "*.pgsql", "*.sql.bz2"];

#[derive(Clone, Debug, Default)]
pub struct SqlStage {
    /// Files, folders and globs.
    pub sources: Vec<String>,
    pub variables: BTreeMap<String, String>,
    pub encoding: Encoding,
}

impl Stage for SqlStage {
    fn kind(&self) -> &'static str {
        "sql"
    }

    fn open(&self, Context { host, is_repeated, .. }: Context) -> Result<Box<dyn Tool>> {
        let mut paths = Vec::new();
        let mut listings = Vec::new();
        for source in &self.sources {
            warn_of_other_scripts(source, &host);
            let (set, found) = find(source, &host.environment.folder)?;
            if paths.len() + found.len() > MAX_STEPS {
                return Err(Error::usage(format!("{source} makes more than {MAX_STEPS} steps"), "Narrow it down."));
            }
            listings.push(Input::of_matches(set, &found));
            paths.extend(found);
        }
        let script =
            Script { variables: self.variables.clone(), encoding: self.encoding, is_repeated, ..Script::new(host) };
        Ok(Box::new(SqlFiles::new(self.sources.join(" "), script, paths, listings)?))
    }
}

fn files_at(source: &str, only: Vec<String>) -> FileSet {
    FileSet { pattern: source.into(), only: Some(only), without: LEFT_OUT.map(Into::into).into(), ..FileSet::default() }
}

fn warn_of_other_scripts(source: &str, host: &Host) {
    let folder = &host.environment.folder;
    let scripts =
        folder.join(source).is_dir().then(|| files_at(source, OTHER_SCRIPTS.map(Into::into).into()).find(folder));
    let names: Vec<_> = scripts.into_iter().flatten().flatten().map(|path| path.display().to_string()).collect();
    if !names.is_empty() {
        host.events.warn_once(format!(
            "an SQL stage runs only SQL files, and leaves out {}; in pgstrata.yaml, an `initdb` stage runs a folder as \
             the postgres image does, and a `command` stage runs any program",
            names.join(", ")
        ));
    }
}

fn find(source: &str, folder: &Path) -> Result<(FileSet, Vec<PathBuf>)> {
    let set = files_at(source, SQL_ENDINGS.map(|ending| format!("*{ending}")).into());
    let wrong = |error| Error::usage(format!("{source} is no file, and no glob either: {error}"), "Check --sql.");
    let found = set.find(folder).map_err(wrong)?;
    if found.is_empty() {
        let hint = format!("It is looked for from {}.", folder.display());
        return Err(Error::usage(format!("there is no SQL file at {source}"), hint));
    }
    Ok((set, found))
}
