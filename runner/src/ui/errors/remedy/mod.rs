//! Failures whose cause lies outside the changelog, each with the lines that fix it.

mod advice;
mod explain;
mod extensions;
mod first_sql;
mod java;
mod objects;
mod offer;
mod parameters;

pub(crate) use self::first_sql::explain_failure;
pub(crate) use self::java::later_java;
pub(crate) use self::offer::how_to_use;
