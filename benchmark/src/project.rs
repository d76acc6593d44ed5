//! A copy of a changelog, or a generated one, with one more changeset at its end that can be edited.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use bytesize::ByteSize;
use host::Environment;
use liquibase_bridge::{Defaults, Invocation};

use crate::error::Result;
use crate::memory;

pub(crate) const CHANGELOG: &str = "benchmark.json";
const ROW_BYTES: u64 = 1024;

pub(crate) struct Project {
    pub(crate) folder: tempfile::TempDir,
    /// Liquibase's, with the global ones first.
    pub(crate) arguments: Vec<String>,
    /// Whether it is generated for a size, all of which is in the table `t0`.
    pub(crate) has_large_table: bool,
}

impl Project {
    pub(crate) fn new(name: &str) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut given = Invocation::default();
        if Path::new(name).is_dir() {
            Command::new("cp").arg("-RL").arg(Path::new(name).join(".")).arg(folder.path()).status()?;
            given.options = fs_err::read_to_string(folder.path().join("args"))
                .unwrap_or_default()
                .lines()
                .map(Into::into)
                .collect();
        } else {
            fs_err::write(folder.path().join("generated.sql"), generate(name)?)?;
            given.options.push("--changelog-file=generated.sql".into());
        }
        let environment = Environment { folder: folder.path().into(), ..Environment::of_process()? };
        let defaults = Defaults::read(&given, &environment)?;
        let root = defaults.get("changelog-file").ok_or(format!("{name} names no changelog"))?;
        let includes = [&root, "benchmark-last.sql"].map(|file| serde_json::json!({ "include": { "file": file } }));
        fs_err::write(folder.path().join(CHANGELOG), serde_json::json!({ "databaseChangeLog": includes }).to_string())?;
        let mut arguments = Vec::from_iter(defaults.get("search-path").map(|path| format!("--search-path={path},.")));
        arguments.extend(given.without(&["changelog-file", "search-path"]).options);
        arguments.extend([format!("--changelog-file={CHANGELOG}"), "--username=postgres".into()]);
        let project =
            Self { folder, arguments, has_large_table: name.parse::<u64>().is_err() && !Path::new(name).is_dir() };
        project.write_last(0)?;
        Ok(project)
    }

    pub(crate) fn write_last(&self, revision: u32) -> Result<()> {
        let text = format!(
            "--liquibase formatted sql\n--changeset benchmark:last\nCREATE TABLE pgstrata_benchmark (c{revision} int);\n"
        );
        Ok(fs_err::write(self.folder.path().join("benchmark-last.sql"), text)?)
    }

    /// Makes the folder a Git repository if it is none, and adds a changeset that its one commit lacks.
    pub(crate) fn write_branch(&self, revision: u32) -> Result<()> {
        self.write_last(0)?;
        if !self.folder.path().join(".git").exists() {
            let commit = "-c user.name=benchmark -c user.email=benchmark@example.com commit --quiet --message=release";
            for arguments in ["init --quiet --initial-branch=main", "add --all --force", commit] {
                memory::run(Command::new("git").current_dir(&self.folder).args(arguments.split(' ')))?;
            }
        }
        self.append(revision)
    }

    /// Adds a changeset, with a rollback, after the last one as it is now.
    pub(crate) fn append(&self, revision: u32) -> Result<()> {
        let file = self.folder.path().join("benchmark-last.sql");
        let new = format!(
            "--changeset benchmark:new{revision}\nALTER TABLE pgstrata_benchmark ADD new{revision} int;\n\
             --rollback ALTER TABLE pgstrata_benchmark DROP new{revision};\n"
        );
        Ok(fs_err::write(&file, fs_err::read_to_string(&file)? + &new)?)
    }
}

/// Every tenth changeset makes a table, and the others add to it.
fn generate(name: &str) -> Result<String> {
    let (count, rows) = match (name.parse::<u64>(), name.parse::<ByteSize>()) {
        (Ok(count), _) => (count, 1),
        (_, Ok(size)) => (10, size.0 / ROW_BYTES / 4),
        _ => return Err(format!("{name} is no folder, number or size").into()),
    };
    let mut text = "--liquibase formatted sql\n".to_owned();
    for number in 0..count.saturating_sub(1) {
        let table = format!("t{}", number / 10);
        let sql = match number % 10 {
            0 => format!("CREATE TABLE {table} (id bigint PRIMARY KEY, body text)"),
            1..=4 => format!(
                "INSERT INTO {table} SELECT {number} * {rows} + n, repeat(md5(n::text), 30) FROM generate_series(1, {rows}) n"
            ),
            9 => format!("CREATE INDEX ON {table} (c{})", number - 1),
            _ => format!("ALTER TABLE {table} ADD c{number} int"),
        };
        writeln!(text, "--changeset benchmark:{number}\n{sql};")?;
    }
    Ok(text)
}
