//! `state.db`: the journal's content, indexed. It can be thrown away at any time.

mod apply;
mod database;
mod queries;
mod snapshot;

pub use database::Catalog;
