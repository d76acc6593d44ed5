//! SQL files as a stage of a recipe: a step for each file, each in a session of its own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use answers::{FileSet, Input};
use stage::{Context, Error, Result, Stage, Tool};

use crate::{Encoding, SqlFiles};

const MAX_STEPS: usize = 100_000;
const SQL_FILES: [&str; 2] = ["*.sql", "*.sql.gz"];
const LEFT_OUT: [&str; 2] = [".*", "*.down.sql"];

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
            let (set, found) = find(source, &host.environment.folder)?;
            if paths.len() + found.len() > MAX_STEPS {
                return Err(Error::usage(format!("{source} makes more than {MAX_STEPS} steps"), "Narrow it down."));
            }
            listings.push(Input::of_matches(set, &found));
            paths.extend(found);
        }
        let script = crate::Script { host, variables: self.variables.clone(), encoding: self.encoding, is_repeated };
        Ok(Box::new(SqlFiles::new(self.sources.join(" "), script, paths, listings)?))
    }
}

fn find(source: &str, folder: &Path) -> Result<(FileSet, Vec<PathBuf>)> {
    let set = FileSet {
        pattern: source.into(),
        only: Some(SQL_FILES.map(Into::into).into()),
        without: LEFT_OUT.map(Into::into).into(),
        without_folders: Vec::new(),
    };
    let wrong = |error| Error::usage(format!("{source} is no file, and no glob either: {error}"), "Check --sql.");
    let found = set.find(folder).map_err(wrong)?;
    if found.is_empty() {
        let hint = format!("It is looked for from {}.", folder.display());
        return Err(Error::usage(format!("there is no SQL file at {source}"), hint));
    }
    Ok((set, found))
}
