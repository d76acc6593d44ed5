//! The store's budget, the choice of what to evict, and enforcement. Only [`Enforcer`] touches the store.

mod budget;
mod choice;
mod enforce;
mod error;
mod event;
mod measurement;
mod parse;
mod request;
mod settings;

pub use budget::{Budget, Headroom, Pressure};
pub use choice::{Blocker, Victim};
pub use enforce::{Enforcer, Goal, Outcome};
pub use error::{Error, Phase, Result, TooSmall, Unreclaimable};
pub use event::Event;
pub use request::SpaceRequest;
pub use settings::{Key, Policy, Settings};
