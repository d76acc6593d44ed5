//! Random edits to random changelogs, each held against plain Liquibase.

mod changelogs;
mod session_effects;
mod sessions;
