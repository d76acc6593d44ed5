//! The `pgstrata` binary against real PostgreSQL and real Liquibase.
#![cfg(test)]

mod backends;
mod capacity;
mod check;
mod clock;
mod commands;
mod concurrency;
mod credentials;
mod docker;
mod downloads;
mod equivalence;
mod failures;
mod formats;
mod guides;
mod instances;
mod liquibase_versions;
mod projects;
mod proxy;
mod random_edits;
mod recipes;
mod recovery;
mod refs;
mod remote;
mod resident;
mod rewind;
mod run;
mod seeing;
mod serve;
mod sessions;
mod shortcuts;
mod small_disk;
mod sql;
mod support;
mod up;
mod user_data;
mod wrapper;
