//! Stages that run other programs.

mod command;
mod init_folder;
mod migration_tools;

use crate::support::Lab;

/// Writes a recipe of these stages, which are given as in a YAML list in brackets.
pub(crate) fn recipe(lab: &Lab, stages: &str) {
    lab.write("pgstrata.yaml", format!("recipes: {{default: {{stages: [{stages}]}}}}"));
}
