//! The HTTP API and the warm pool. Recipes and databases are left to an [`Engine`].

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

pub use engine::{Database, Engine, ResolvedState, Subscriber, View};
pub use options::Options;
pub use problem::Problem;
pub use serve::{ShutdownMode, serve};
