//! The man pages, for `scripts/release`.

use std::path::PathBuf;

use clap::Args;

use crate::ui::Outcome;

#[derive(Args)]
pub(crate) struct Manual {
    folder: PathBuf,
}

impl Manual {
    pub(crate) fn run(self, definition: clap::Command) -> Outcome {
        Ok(clap_mangen::generate_to(definition, self.folder)?)
    }
}
