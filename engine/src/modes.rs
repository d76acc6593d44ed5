//! The engine's settings that are one of a few words. The comment on each is its help text.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Snapshots {
    /// After each of the last 32 steps, and after earlier ones for a tenth of the running time
    #[default]
    Auto,
    /// After every step
    Every,
    /// After the last step only
    Final,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum OnFailure {
    /// Keep the last good state, and discard what the failed step did
    #[default]
    Conservative,
    /// Also save the database as the failed step left it
    Investigative,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum RemoteMode {
    /// Take states from the remote
    #[default]
    Read,
    /// Also push the states that are asked for
    ReadWrite,
    /// Also push those that were built with a value which no tracked file gives
    ReadWriteSecrets,
}
