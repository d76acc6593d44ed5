//! Telling a written stage's kind by its keys, and making those that Liquibase does not run.

use std::sync::Arc;

use command_stages::{CommandStage, Declared, InitFolderStage};
use sql_script::SqlStage;
use stage::Stage;

use crate::config::{self, NAME};
use crate::error::{Error, Result};
use crate::run_variables::RunVariables;
use crate::server::Chosen;

/// Fails unless the stage is of one kind, and has only the keys of that kind.
pub(super) fn check_keys(stage: &config::Stage) -> Result<()> {
    let kinds = [
        ("sql", !stage.sql.is_empty()),
        ("initdb", !stage.initdb.is_empty()),
        ("command", stage.command.is_some()),
        (if stage.project.is_some() { "project" } else { "liquibase" }, stage.liquibase.is_some()),
    ];
    let [(kind, _)] = kinds.into_iter().filter(|(_, is_given)| *is_given).collect::<Vec<_>>()[..] else {
        return Err(Error::invalid_setting(
            format!("a stage in {NAME} must be either `sql`, `initdb` or `command`, or `liquibase` or `project`"),
            "Start each stage with a dash; `liquibase: {}` uses liquibase.properties.",
        ));
    };
    let keys: [(_, _, &[_]); 5] = [
        ("variables", !stage.variables.is_empty(), &["sql", "initdb", "command"]),
        ("encoding", stage.encoding.is_some(), &["sql", "initdb"]),
        ("inputs", stage.inputs.is_some(), &["command", "initdb"]),
        ("env", !stage.env.is_empty(), &["command", "initdb"]),
        ("incremental", stage.incremental, &["command"]),
    ];
    let stray = keys.into_iter().find(|(_, is_given, kinds)| *is_given && !kinds.contains(&kind));
    stray.map_or(Ok(()), |(key, _, kinds)| {
        let hint = format!("Remove it, or move it to a stage with `{}`.", kinds.join("` or `"));
        Err(Error::invalid_setting(format!("a `{kind}` stage in {NAME} cannot have `{key}`"), hint))
    })
}

/// For a stage whose keys have been checked, and which is no changelog.
pub(super) fn convert(
    stage: config::Stage,
    run_variables: &Arc<RunVariables>,
    container: Option<&Chosen>,
) -> Result<Arc<dyn Stage>> {
    let config::Stage { sql, initdb, command, inputs, env, variables, encoding, incremental, .. } = stage;
    let encoding = encoding
        .map(|name| name.parse())
        .transpose()
        .map_err(|message| Error::invalid_setting(message, "Use a name such as utf-8, latin1 or windows-1252."))?;
    let encoding = encoding.unwrap_or_default();
    if !sql.is_empty() {
        return Ok(Arc::new(SqlStage { sources: sql, variables, encoding }));
    }
    let is_name = |name: &&String| !name.is_empty() && !name.contains(['=', '$', ' ', ',', '*', '\0']);
    if let Some(name) = env.iter().chain(variables.keys()).find(|name| !is_name(name)) {
        let hint = "List names as in `env: [A, B]`, and give values as in `variables: {A: 1}`.";
        return Err(Error::invalid_setting(format!("{name:?} is no name of an environment variable"), hint));
    }
    let mut declared = Declared { inputs, env, variables };
    let Some(mut arguments) = command else {
        declared.variables =
            container.map(Chosen::script_variables).into_iter().flatten().chain(declared.variables).collect();
        let first_database = container.and_then(|container| container.first_database.clone());
        let mounts = container.map(|container| container.mounts.clone()).unwrap_or_default();
        return Ok(Arc::new(InitFolderStage { sources: initdb, first_database, mounts, declared, encoding }));
    };
    let is_line = |word: &String| word.split_once(' ').is_some_and(|(first, _)| !first.contains('/'));
    if arguments.first().is_none_or(|program| program.is_empty() || is_line(program)) {
        return Err(Error::invalid_setting(
            format!("a `command` in {NAME} must be a list of a program and its arguments"),
            "Write it as in [python, manage.py, migrate], or as in [sh, -c, \"LINE\"] to have a shell read it.",
        ));
    }
    Ok(Arc::new(CommandStage::new(arguments.remove(0), arguments, declared, incremental, run_variables.clone())))
}
