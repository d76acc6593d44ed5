//! The code, the exit code and the remedy for each error of the libraries.

mod capacity;
mod conversions;
mod engine;
mod guess;
mod liquibase;
mod remedy;
mod store;
mod tools;

pub(crate) use self::remedy::explain_failure;
