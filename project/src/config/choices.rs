//! The settings that are one of a few words, as flags and `pgstrata.yaml` both take them.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use statefs::Backend;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, derive_more::Display)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[display(rename_all = "snake_case")]
pub enum Scope {
    /// The application's own resources and dependencies
    #[default]
    Main,
    /// Those of its tests, which override them
    Test,
}

#[derive(Clone, Copy, Debug, ValueEnum, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum BackendChoice {
    /// The first of btrfs, overlay and copy that works
    Auto,
    /// Copies files, with reflinks where the file system has them
    Copy,
    /// Mounts a writable layer over the state
    Overlay,
    /// Takes snapshots of subvolumes
    Btrfs,
}

impl BackendChoice {
    pub fn backend(self) -> Option<Backend> {
        match self {
            Self::Auto => None,
            Self::Copy => Some(Backend::Copy),
            Self::Overlay => Some(Backend::Overlay),
            Self::Btrfs => Some(Backend::Btrfs),
        }
    }
}
