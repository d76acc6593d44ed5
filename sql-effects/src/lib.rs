//! Finds out what SQL does beyond the rows that it writes: what it leaves in its session, what it reads there, and
//! whether it reads the clock or anything outside its cluster.
//!
//! A [`Footprint`] is what a step's text shows by itself. Following it into the functions, views and defaults that it
//! uses gives the step's [`Effects`]. Before a run, a [`Forecast`] does that with the definitions in earlier steps.
//! During one, a [`Monitor`] does it with the server's, and lists the session's [`Leftover`]s.

mod analyzer;
mod catalog;
mod clock;
mod definition;
mod effects;
mod footprint;
mod forecast;
mod leftover;
mod libraries;
mod lookup;
mod monitor;
mod prerequisites;
mod routine;
mod rules;
#[cfg(test)]
mod tests;
mod token;
mod traversal;
mod value;
mod wildcard;

pub use catalog::{Row, Session};
pub use effects::{Effects, JavaEffects};
pub use footprint::Footprint;
pub use forecast::Forecast;
pub use leftover::Leftover;
pub use monitor::Monitor;
pub use prerequisites::{Prerequisites, extension_with, placeholders};
