//! The command line.

use std::path::PathBuf;

use clap::Parser;

use crate::scenario::Scenario;

/// Runs the contenders in turn, and times each until a client's first query returns
#[derive(Parser)]
pub(crate) struct Options {
    /// Changelog folders, each with Liquibase's arguments in a file `args` or in liquibase.properties. A number
    /// stands for a generated changelog of that many changesets, and a size for one with that much data
    #[arg(default_values = ["10", "100", "1000", "10000", "20MB", "2GB"])]
    pub(crate) projects: Vec<String>,
    /// How often each is timed; five times as often for those that take milliseconds
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) rounds: u32,
    /// Only these, besides `plain` and `floor`
    #[arg(long, value_delimiter = ',')]
    pub(crate) only: Vec<Scenario>,
    /// A folder on btrfs, without which that backend is left out
    #[arg(long)]
    pub(crate) btrfs: Option<PathBuf>,
    /// The binary to time
    #[arg(long, default_value = "target/release/pgstrata")]
    pub(crate) pgstrata: PathBuf,
}
