//! How a library tells the user something. It never prints, and it logs only what `--verbose` shows.

use std::sync::Arc;

use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    /// Something slow has begun, or a wait.
    Status {
        message: String,
    },
    Warning {
        message: String,
        /// Whether once is enough, however often a process comes across it.
        #[serde(skip)]
        is_once: bool,
    },
    /// How a request was understood. Once is enough.
    Note {
        message: String,
        #[serde(skip)]
        despite_quiet: bool,
    },
    /// Maven or Gradle is started.
    BuildTool {
        tool: String,
        program: String,
        purpose: String,
    },
    Download(Download),
}

/// How far a download has come. The last report has `finished` set.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Download {
    pub file: String,
    pub bytes: u64,
    pub total_bytes: Option<u64>,
    pub finished: bool,
}

/// Where events go. They may come from several threads.
#[derive(Clone)]
pub struct Events(Arc<dyn Fn(Event) + Send + Sync>);

impl Events {
    pub fn new(listener: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self(Arc::new(listener))
    }

    pub fn emit(&self, event: Event) {
        (self.0)(event);
    }

    pub fn status(&self, message: impl Into<String>) {
        self.emit(Event::Status { message: message.into() });
    }

    pub fn warn(&self, message: impl Into<String>) {
        self.emit(Event::Warning { message: message.into(), is_once: false });
    }

    pub fn warn_once(&self, message: impl Into<String>) {
        self.emit(Event::Warning { message: message.into(), is_once: true });
    }

    pub fn note(&self, message: impl Into<String>) {
        self.emit(Event::Note { message: message.into(), despite_quiet: false });
    }

    pub fn download(&self, progress: &Download) {
        self.emit(Event::Download(progress.clone()));
    }
}
