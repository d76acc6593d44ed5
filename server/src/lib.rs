//! The HTTP API and the warm pool. What a recipe or a database is, is the business of an [`Engine`].

mod admission;
mod app;
mod auth;
mod engine;
mod lease_manager;
mod metrics;
mod options;
mod pool_sizing;
mod prepares;
mod problem;
mod routes;
mod serve;

pub use engine::{Database, Engine, Resolved, Subscriber, View};
pub use options::Options;
pub use problem::Problem;
pub use serve::{Stop, serve};
