//! Reading PostgreSQL's write-ahead log from its files, to learn what was written.
//!
//! The layouts are those of PostgreSQL's headers `xlog_internal.h`, `xlogrecord.h` and `heapam_xlog.h`. Reading the
//! files needs no extension, which a user could see and which servers before version 15 lack.

mod reader;
mod record;
mod writes;

pub(super) use self::reader::{Lsn, WalLayout, WalReader};
pub(super) use self::record::RelationFile;
pub(super) use self::writes::{MAX_ROWS, RowId, RowWrites, Writes, end_of_startup, row_id_array};
