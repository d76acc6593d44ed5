//! The shared cache: states, plans and refs in S3, Google Cloud Storage, Azure or a folder.
//!
//! Everything but a ref is named after its own SHA-256 and never changes. A state's descriptor is written after its
//! archive and names its parent's descriptor, so a chain is whole, or is a miss. `docs/formats.md` has the layout.

mod client;
mod descriptor;
mod error;
mod plans;
mod provider;
mod prune;
mod pull;
mod push;
mod refs;
mod storage;

pub use client::Remote;
pub use descriptor::{Descriptor, DescriptorName};
pub use error::{Error, Result};
pub use provider::Location;
pub use prune::{Limits, PruneReport};
pub use pull::PullPolicy;
pub use push::{OutgoingState, Pushed};
pub use refs::{RefPage, SharedRef};
