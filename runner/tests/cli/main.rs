//! The `pgstrata` binary against real PostgreSQL and real Liquibase.
#![cfg(test)]

mod backends;
mod capacity;
mod commands;
mod concurrency;
mod docker;
mod downloads;
mod equivalence;
mod failures;
mod instances;
mod random_edits;
mod recovery;
mod refs;
mod run;
mod small_disk;
mod support;
