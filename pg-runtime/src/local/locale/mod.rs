//! Giving a server a locale such as `en_US.UTF-8`, which the machine may lack or sort by other rules.

mod archive;
mod compile;
mod download;
mod icu;
mod name;
mod order;
mod supply;

pub use icu::{OLDEST_WITH_ICU, is_approximated};
pub(crate) use order::TextOrder;
