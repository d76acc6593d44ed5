//! Times pgstrata beside the alternatives. `scripts/benchmark` builds and runs this.
#![expect(clippy::print_stdout, clippy::print_stderr, reason = "this is a front end")]

mod application;
mod by_hand;
mod cached;
mod crowd;
mod leases;
mod memory;
mod project;
mod table;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Parser, ValueEnum};
use host::{Environment, Host};
use liquibase_bridge::Liquibase;
use pg_runtime::{Client, Endpoint, PostgresChoice, Programs};

use crate::by_hand::ByHand;
use crate::cached::Cached;
use crate::project::Project;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs the contenders in turn, and times each until a client's first query returns
#[derive(Parser)]
struct Options {
    /// Changelog folders, each with Liquibase's arguments in a file `args` or in liquibase.properties. A number
    /// stands for a generated changelog of that many changesets, and a size for one with that much data
    #[arg(default_values = ["10", "100", "1000", "10000", "20MB", "2GB"])]
    projects: Vec<String>,
    /// How often each is timed; five times as often for those that take milliseconds
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Only these, besides `plain` and `floor`
    #[arg(long, value_delimiter = ',')]
    only: Vec<Contender>,
    /// A folder on btrfs, without which that backend is left out
    #[arg(long)]
    btrfs: Option<PathBuf>,
    /// The binary to time
    #[arg(long, default_value = "target/release/pgstrata")]
    pgstrata: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
enum Contender {
    /// initdb, start and `liquibase update`
    Plain,
    /// initdb, start and psql on a dump
    Dump,
    /// CREATE DATABASE ... TEMPLATE on a running server
    Template,
    /// Starting PostgreSQL on a folder that is there
    Floor,
    HitOverlay,
    /// The same in a Spring Boot application with no inputs named; only if it is named, since it needs `mvn`
    HitMaven,
    /// The same with `gradle`
    HitGradle,
    /// `hit-overlay` with 10,000 more states and 100,000 more records in the store; only if it is named
    HitCrowded,
    HitBtrfs,
    /// With a pause before it
    HitCopy,
    HitCopyBackToBack,
    /// `pgstrata up` with nothing to do
    UpUnchanged,
    /// `pgstrata up` after a switch between two changelogs that each have a database
    UpSwitch,
    /// The last changeset is edited
    EditResidentJvm,
    EditNewJvm,
    /// An empty store
    ColdAuto,
    ColdEvery,
    /// An empty store and a warm remote
    Remote,
    /// From `pgstrata serve`
    Lease,
}

struct Tools {
    host: Host,
    programs: Programs,
    liquibase: Liquibase,
    options: Options,
}

/// One timing.
#[derive(Clone, Copy, Default)]
struct Sample {
    time: Duration,
    memory: memory::Peaks,
    stored_bytes: Option<u64>,
}

fn main() -> Result<()> {
    let mut options = Options::parse();
    options.pgstrata = fs_err::canonicalize(&options.pgstrata)?;
    let host = Host::new(Environment::of_process()?, options.pgstrata.with_file_name("benchmark-tools"));
    let postgres = host.environment.get("PGSTRATA_POSTGRES").map(|choice| PostgresChoice::parse(choice.as_ref()));
    let liquibase = Liquibase::find(host.environment.path("LIQUIBASE_HOME").as_deref(), &host)?;
    let tools = Tools { programs: postgres.unwrap_or_default().find(&host)?, liquibase, host, options };
    let cores = std::thread::available_parallelism()?;
    println!("PostgreSQL {}, Liquibase {}, {cores} cores", tools.programs.version, tools.liquibase.version()?);
    tools.options.projects.iter().try_for_each(|name| compare(name, &tools))
}

fn compare(name: &str, tools: &Tools) -> Result<()> {
    let Options { only, rounds, btrfs, .. } = &tools.options;
    let project = Project::new(name)?;
    let mut by_hand = ByHand::new(&project, tools);
    let mut cached = Cached::new(&project, tools);
    let mut contenders = Contender::value_variants().to_vec();
    contenders
        .retain(|one| only.is_empty() || only.contains(one) || [Contender::Plain, Contender::Floor].contains(one));
    contenders.retain(|one| *one != Contender::HitBtrfs || btrfs.is_some());
    contenders.retain(|one| !(Contender::HitMaven..=Contender::HitCrowded).contains(one) || only.contains(one));
    let wants_leases = contenders.pop_if(|last| *last == Contender::Lease).is_some();
    let mut samples: BTreeMap<Contender, Vec<Sample>> = BTreeMap::new();
    for round in 1..=*rounds {
        eprintln!("{name}: round {round} of {rounds}");
        for contender in &contenders {
            let is_quick = (Contender::Template..=Contender::UpSwitch).contains(contender);
            for _ in 0..if is_quick { 5 } else { 1 } {
                let sample =
                    if *contender <= Contender::Floor { by_hand.time(*contender) } else { cached.time(*contender) };
                samples.entry(*contender).or_default().push(sample.map_err(|error| format!("{contender:?}: {error}"))?);
            }
        }
    }
    println!("\n{name}: {} changesets\n\n{}", by_hand.changesets, table::draw(&samples, by_hand.changesets));
    if wants_leases {
        println!("\n{}", leases::compare(&cached, &mut by_hand)?);
    }
    Ok(())
}

/// The time from `start` until a new client has had its first answer.
fn first_query(endpoint: &Endpoint, start: Instant) -> Result<Duration> {
    let client = Client::connect(endpoint)?;
    client.query("SELECT count(*) FROM pgstrata_benchmark")?;
    Ok(start.elapsed())
}
