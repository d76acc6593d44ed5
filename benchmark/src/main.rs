//! Times pgstrata beside the alternatives. `scripts/benchmark` builds and runs this.
#![expect(clippy::print_stdout, clippy::print_stderr, reason = "this is a front end")]

mod application;
mod baseline;
mod error;
mod large_store;
mod leases;
mod memory;
mod options;
mod pgstrata_cli;
mod project;
mod sample;
mod scenario;
mod table;
mod tools;

use std::collections::BTreeMap;

use clap::{Parser, ValueEnum};
use host::{Environment, Host};
use liquibase_bridge::Liquibase;
use pg_runtime::PostgresChoice;

use crate::baseline::ByHand;
use crate::error::Result;
use crate::options::Options;
use crate::pgstrata_cli::Cached;
use crate::project::Project;
use crate::sample::Sample;
use crate::scenario::Contender;
use crate::tools::Tools;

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
