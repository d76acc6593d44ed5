//! A write-ahead log that several processes share: frames, checkpoints, recovery and repair.
//!
//! It knows nothing of what it records. The caller supplies operations that serialise to JSON, and the
//! bytes of a checkpoint. `docs/formats.md` describes the files.

mod checkpoint;
mod disk;
mod error;
mod frame;
mod log;
mod manifest;
mod record;
mod repair;
mod segment;

pub use disk::{Disk, DiskEvent, DiskFile, Observer};
pub use error::Error;
pub use frame::{Frame, FrameError, Kind, Lsn, Position, decompress};
pub use log::{History, Journal, JournalGuard, Report};
pub use record::{Entry, Record};
pub use repair::{Gap, Repair, RepairOptions};
