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
mod guides;
mod instances;
mod random_edits;
mod recipes;
mod recovery;
mod refs;
mod run;
mod seeing;
mod small_disk;
mod sql;
mod support;
mod wrapper;
