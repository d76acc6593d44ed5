//! The flags that every command takes.

use std::path::PathBuf;

use clap::Args;

#[derive(Args, Default)]
#[command(next_help_heading = "Global options")]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct GlobalArgs {
    /// The folder that holds the states and instances [default: ~/.local/share/pgstrata]
    #[arg(long, global = true, value_name = "FOLDER")]
    pub(crate) store: Option<PathBuf>,
    /// Print the result, or the error, as one JSON object
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Write the event stream to a file, as JSON lines
    #[arg(long, global = true, value_name = "FILE")]
    pub(crate) events: Option<PathBuf>,
    /// A shared cache: s3://, gs://, az:// or file://
    #[arg(long, global = true, value_name = "URL", env = "PGSTRATA_REMOTE", hide_env_values = true)]
    pub(crate) remote: Option<String>,
    /// What a prepare does with it [default: read]
    #[arg(long, global = true, value_name = "MODE", env = "PGSTRATA_REMOTE_MODE", hide_env_values = true)]
    pub(crate) remote_mode: Option<engine::RemoteMode>,
    /// How long it may keep silent [default: 5s]
    #[arg(long, global = true, value_name = "TIME", env = "PGSTRATA_REMOTE_TIMEOUT", hide_env_values = true)]
    pub(crate) remote_timeout: Option<String>,
    /// Download nothing, and use no remote but a folder
    #[arg(long, global = true)]
    pub(crate) offline: bool,
    /// Show only warnings and errors
    #[arg(long, short, global = true, conflicts_with = "verbose")]
    pub(crate) quiet: bool,
    /// Show every event, Liquibase's own output, and Java's stack traces
    #[arg(long, short, global = true)]
    pub(crate) verbose: bool,
}
