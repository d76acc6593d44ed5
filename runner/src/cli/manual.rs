//! The man pages, for `scripts/release`.

use std::path::PathBuf;

use clap::{Args, CommandFactory};

use super::{Cli, Outcome};

#[derive(Args)]
pub(super) struct Manual {
    folder: PathBuf,
}

impl Manual {
    pub(super) fn run(self) -> Outcome {
        Ok(clap_mangen::generate_to(Cli::command(), self.folder)?)
    }
}
