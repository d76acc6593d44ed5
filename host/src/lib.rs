//! What the machine offers to the other crates: its environment, child processes, and the user's tool cache.
//!
//! The front end makes one [`Host`]. Nothing below it reads the process's own environment.

mod cancel;
mod download;
mod environment;
mod hash;
mod maven;
mod memo;
mod spawn;
mod text;
mod tools;
mod watched_digests;

use std::path::PathBuf;
use std::sync::Arc;

pub use cancel::{Cancel, Cancelled};
pub use download::{Artifact, Download, Error};
pub use environment::Environment;
pub use hash::{Digest, Hasher};
pub use memo::{files_under, stamp};
pub use spawn::{CommandSetup, Inherit, Lifetime};
pub use text::{decode_unicode, lenient_text, one_line, shell_word};
pub use watched_digests::WatchedDigests;

#[derive(Clone)]
pub struct Host {
    pub environment: Environment,
    /// The folder for downloads and remembered hashes, which all of a user's stores share.
    pub cache: PathBuf,
    pub offline: bool,
    pub cancel: Cancel,
    pub on_download: Arc<dyn Fn(&Download<'_>) + Send + Sync>,
    /// Set by a process that asks for the same hashes again and again.
    pub watched_digests: Option<Arc<WatchedDigests>>,
}

impl Host {
    /// A host that shows no progress and is never cancelled.
    pub fn new(environment: Environment, cache: PathBuf) -> Self {
        Self {
            environment,
            cache,
            offline: false,
            cancel: Cancel::default(),
            on_download: Arc::new(|_| {}),
            watched_digests: None,
        }
    }
}
