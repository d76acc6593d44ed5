//! Liquibase as a stage of a recipe. The engine knows it only through the traits of the crate `stage`.

mod definition;
mod edit_guess;
mod history_table;
mod source_files;
mod stage;
mod tool;

pub use self::definition::{LiquibaseSource, LiquibaseStage};
