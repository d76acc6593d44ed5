//! A failed run of Maven or Gradle.

use regex_lite::Regex;
use serde::{Deserialize, Serialize};

/// Why a build tool gave no answer.
#[derive(Clone, Debug, Serialize, Deserialize, derive_more::Display)]
#[display("{tool} could not {purpose}: {cause}")]
pub struct BuildFailure {
    pub tool: String,
    /// What it was to do, as in "compile example.Greeting".
    pub purpose: String,
    /// The tool's error message, or why it was not started.
    pub cause: String,
    /// Set if `--no-build` is the cause.
    pub is_forbidden: bool,
}

impl BuildFailure {
    /// The Java version that the build asks for, if it failed because that version is missing.
    pub fn needed_java(&self) -> Option<u32> {
        let pattern = r"release version (\d+) not|invalid (?:target|source) release: (\d+)|languageVersion=(\d+)";
        let found = Regex::new(pattern).ok()?.captures(&self.cause)?;
        found.iter().skip(1).flatten().next()?.as_str().parse().ok()
    }
}
