//! Times pgstrata beside the alternatives. `scripts/benchmark` builds and runs this.
#![expect(clippy::print_stdout, clippy::print_stderr, reason = "this is a front end")]

mod application;
mod baseline;
mod error;
mod kept_copies;
mod large_store;
mod leases;
mod memory;
mod options;
mod pgstrata_cli;
mod project;
mod rewinds;
mod sample;
mod scenario;
mod server;
mod table;
mod tools;

use std::collections::BTreeMap;

use clap::{Parser, ValueEnum};
use host::{Environment, Host};
use liquibase_bridge::Liquibase;
use pg_runtime::PostgresChoice;

use crate::baseline::Baseline;
use crate::error::Result;
use crate::options::Options;
use crate::pgstrata_cli::PgstrataCli;
use crate::project::Project;
use crate::sample::Sample;
use crate::scenario::Scenario;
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
    let mut baseline = Baseline::new(&project, tools);
    let mut pgstrata = PgstrataCli::new(&project, tools);
    let mut scenarios = Scenario::value_variants().to_vec();
    scenarios.retain(|one| only.is_empty() || only.contains(one) || [Scenario::Plain, Scenario::Floor].contains(one));
    scenarios.retain(|one| *one != Scenario::HitBtrfs || btrfs.is_some());
    scenarios.retain(|one| !(Scenario::HitMaven..=Scenario::HitCrowded).contains(one) || only.contains(one));
    scenarios.retain(|one| *one != Scenario::CheckAll || only.contains(one));
    scenarios.retain(|one| !(Scenario::ScanOverlay..=Scenario::ScanAuto).contains(one) || project.has_large_table);
    let wants_copies = scenarios.pop_if(|last| *last == Scenario::KeptCopies).is_some() && !only.is_empty();
    let wants_rewinds = scenarios.pop_if(|last| *last == Scenario::Rewind).is_some();
    let wants_leases = scenarios.pop_if(|last| *last == Scenario::Lease).is_some();
    let mut samples: BTreeMap<Scenario, Vec<Sample>> = BTreeMap::new();
    for round in 1..=*rounds {
        eprintln!("{name}: round {round} of {rounds}");
        for scenario in &scenarios {
            let is_quick =
                (Scenario::Template..=Scenario::UpSwitch).contains(scenario) || *scenario == Scenario::CheckUnchanged;
            for _ in 0..if is_quick { 5 } else { 1 } {
                let sample =
                    if *scenario <= Scenario::Floor { baseline.time(*scenario) } else { pgstrata.time(*scenario) };
                samples.entry(*scenario).or_default().push(sample.map_err(|error| format!("{scenario:?}: {error}"))?);
            }
        }
    }
    println!("\n{name}: {} changesets\n\n{}", baseline.changesets, table::draw(&samples, baseline.changesets));
    if wants_leases {
        println!("\n{}", leases::compare(&pgstrata, &mut baseline)?);
    }
    if wants_rewinds {
        println!("\n{}", rewinds::compare(&pgstrata, &baseline, *rounds)?);
    }
    if wants_copies {
        println!("\n{}", kept_copies::measure(&pgstrata)?);
    }
    Ok(())
}
