//! Stages that run other programs: any command, and the scripts of a folder that is meant for the postgres image.
//!
//! pgstrata cannot see what a program reads, so the recipe declares that.

mod command;
mod declared;
mod init_folder;
pub mod program;

pub use command::{CommandStage, DatabaseVariables};
pub use declared::Declared;
pub use init_folder::{InitFolderStage, init_order};
