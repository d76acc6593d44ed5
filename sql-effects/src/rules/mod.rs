//! The rules by which each kind of SQL adds to a footprint.
//!
//! SQL's grammar is recursive: a statement can hold a routine's body or dynamic SQL, which holds statements again. So
//! the rules are methods of one analyzer, and call one another across these files.

mod plpgsql;
mod query;
mod routine_body;
mod script;
mod statement;
mod table;
