//! What the machine offers to the other crates: its environment, child processes, and the user's tool cache.
//!
//! The front end makes one [`Host`]. Nothing below it reads the process's own environment.

mod cancel;
mod download;
mod environment;
mod error;
mod event;
mod files;
mod hash;
mod host;
mod maven;
mod memo;
mod names;
mod output;
mod platform;
mod secrets;
mod socket;
mod spawn;
mod text;
mod tools;
mod tracked_files;
mod unattended;
mod watched_digests;
mod words;

pub use cancel::{Cancel, Cancelled};
pub use download::Artifact;
pub use environment::Environment;
pub use error::{Error, innermost};
pub use event::{Download, Event, Events};
pub use files::{Stamp, files_under, stamp};
pub use hash::{Digest, Hasher};
pub use host::{Host, RevisionFiles};
pub use maven::{PASSED_OPTIONS_VARIABLE, passed_options};
pub use names::{is_listed, normal_name};
pub use output::{Output, OutputError};
pub use platform::{Platform, Processor, System};
pub use secrets::{Parameter, Secrets, filled_placeholders};
pub use socket::with_short_path;
pub use spawn::{CommandSetup, Inherit, Lifetime};
pub use text::{Charset, TextError, has_byte_order_mark, read_if_present, searchable};
pub use tracked_files::work_tree;
pub use unattended::run_unattended;
pub use watched_digests::WatchedDigests;
pub use words::{one_line, shell_word};
