//! The machine, as the other crates see it.

use std::path::PathBuf;
use std::sync::Arc;

use crate::{Cancel, Environment, WatchedDigests};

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

/// How far a download has come. The last report has `finished` set.
#[derive(Clone, Copy, Debug)]
pub struct Download<'a> {
    pub file: &'a str,
    pub bytes: u64,
    pub total_bytes: Option<u64>,
    pub finished: bool,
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
