//! Compiling a few classes with javac alone, if the build tool fails or is missing.

use std::path::{Path, PathBuf};
use std::process::Command;

use liquibase_bridge::Java;

use crate::build::SourceSet;
use crate::{DiscoveryRequest, walk};

const MAX_MESSAGE_LINES: usize = 4;

/// Compiles the sources, and those that they refer to, into a folder of pgstrata's. The error is for the user.
pub(crate) fn compile(
    sources: &[&Path],
    sets: &[SourceSet],
    jars: &[PathBuf],
    to: &Path,
    search: &DiscoveryRequest,
) -> Result<(), String> {
    let environment = &search.host.environment;
    if !search.may_build || sources.iter().any(|source| walk::extension(source) != "java") {
        return Err(String::new());
    }
    let java = Java::find(None, environment).map_err(|error| error.to_string())?;
    let javac = fs_err::canonicalize(java.program).map_err(|error| error.to_string())?.with_file_name("javac");
    let purpose = format!("compile {}", sources.first().map_or("", |source| walk::file_name(source)));
    search.report_build("the Java compiler", "javac", &purpose);
    let join = |paths: Vec<&PathBuf>| std::env::join_paths(paths).map_err(|error| error.to_string());
    let folders = sets.iter().filter(|set| set.sources.is_empty()).flat_map(|set| &set.classes);
    let mut command = Command::new(javac);
    command.env_clear().envs(&environment.variables).args(["-encoding", "UTF-8", "-g", "-nowarn", "-d"]).arg(to);
    // Which annotation processors run, and how, is for the build to say.
    command.arg("-proc:none").arg("-cp").arg(join(jars.iter().chain(folders).collect())?);
    command.arg("-sourcepath").arg(join(sets.iter().flat_map(|set| &set.sources).collect())?);
    let output = fs_err::create_dir_all(to).and_then(|()| command.args(sources).output());
    let output = output.map_err(|error| format!("javac does not run: {error}"))?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    let errors = stderr.lines().filter(|line| line.contains("error:")).take(MAX_MESSAGE_LINES);
    if output.status.success() { Ok(()) } else { Err(errors.collect::<Vec<_>>().join("\n")) }
}
