//! The man pages, for `scripts/release`.

use std::path::PathBuf;

use clap::{Args, CommandFactory};

use crate::cli::{Cli, Outcome};

#[derive(Args)]
pub(crate) struct Manual {
    folder: PathBuf,
}

impl Manual {
    pub(crate) fn run(self) -> Outcome {
        Ok(clap_mangen::generate_to(Cli::command(), self.folder)?)
    }
}
