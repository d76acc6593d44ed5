//! The `check` section of `pgstrata.yaml`.

use std::collections::BTreeMap;

use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};

/// How `pgstrata check` judges what it finds.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct CheckSettings {
    /// The severity of each rule that is not to have its default.
    #[serde(default)]
    pub rules: BTreeMap<Rule, RuleSetting>,
    /// Findings that are accepted.
    #[serde(default)]
    pub waivers: Vec<Waiver>,
}

/// Accepts one rule's findings for one changeset.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Waiver {
    /// The changeset, as `file::id::author`.
    pub step: String,
    pub rule: Rule,
    /// Why it is safe here.
    #[serde(deserialize_with = "reason")]
    #[cfg_attr(test, schemars(with = "String"))]
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, derive_more::Display)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[display(rename_all = "snake_case")]
pub enum Rule {
    StepFailed,
    ReleasedChanged,
    UpgradeDiffers,
    RollbackMissing,
    RollbackFailed,
    RollbackDiffers,
    TableRewrite,
    BlockingScan,
    Destructive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum RuleSetting {
    Error,
    Warning,
    Off,
}

impl Rule {
    pub const ALL: [Self; 9] = [
        Self::StepFailed,
        Self::ReleasedChanged,
        Self::UpgradeDiffers,
        Self::RollbackMissing,
        Self::RollbackFailed,
        Self::RollbackDiffers,
        Self::TableRewrite,
        Self::BlockingScan,
        Self::Destructive,
    ];

    pub fn default_setting(self) -> RuleSetting {
        match self {
            Self::RollbackMissing | Self::TableRewrite | Self::BlockingScan | Self::Destructive => RuleSetting::Warning,
            _ => RuleSetting::Error,
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::StepFailed => "A changeset does not apply",
            Self::ReleasedChanged => "The released changelog cannot be upgraded to this one",
            Self::UpgradeDiffers => "An upgrade and a fresh build give different schemas",
            Self::RollbackMissing => "Liquibase has no rollback for a changeset",
            Self::RollbackFailed => "A rollback fails, or its changeset cannot be applied again",
            Self::RollbackDiffers => "A rollback does not restore what was there before",
            Self::TableRewrite => "A changeset rewrites an existing table",
            Self::BlockingScan => "A changeset scans an existing table under a lock that blocks writes",
            Self::Destructive => "A changeset drops or renames an existing table or column",
        }
    }
}

fn reason<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let text = Option::<String>::deserialize(deserializer)?.filter(|text| !text.trim().is_empty());
    text.ok_or_else(|| de::Error::custom("a waiver needs a reason"))
}
