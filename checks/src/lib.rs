//! Comparing databases: two with each other, or what the cache serves with a build that uses no cache.

mod audit;
mod contents;
mod difference;

pub use self::audit::{Audit, audit};
pub use self::contents::Contents;
pub use self::difference::{Difference, Object, RowCount};
