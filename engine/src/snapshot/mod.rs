//! States that are captured from an instance, so that no recipe can rebuild them.

mod capture;
mod recorder;
mod refs;

pub use self::capture::TagRequest;
pub use self::recorder::{CaptureOutcome, Recorder};
