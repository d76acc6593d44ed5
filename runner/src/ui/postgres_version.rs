//! Telling the user that an instance has another version than their project's server.

use host::{one_line, shell_word};
use pg_runtime::major_version;
use project::AssembledRecipe;
use statefs::Instance;

use super::progress::Progress;

pub(crate) fn mention_kept_server(progress: &Progress, instance: &Instance, assembled: &AssembledRecipe<'_>) {
    let Some(server) = &assembled.server else { return };
    let (own, name) = (&instance.engine.version, instance.name.as_deref().unwrap_or_default());
    let Some(major) = server.postgres.filter(|major| *major != major_version(own)) else { return };
    let line = format!(
        "{} keeps its PostgreSQL {own} and its rows, though {} has {major}. `pgstrata rm {}` and then `up` give a new one",
        one_line(name),
        one_line(&server.source),
        shell_word(name)
    );
    if progress.is_first_time(&line) {
        progress.say(&line);
    }
}
