//! States that are captured from an instance, so that no recipe can rebuild them.

mod capture;
mod recorder;

pub use self::capture::TagRequest;
pub use self::recorder::Recorder;
