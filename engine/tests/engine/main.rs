//! The engine as a library, against real PostgreSQL. SQL stages need no Java.
#![cfg(test)]

mod events;
mod formats;
mod rewind;
mod sql;
mod support;
