//! What can keep a project from being understood, or a recipe from being put together.

use std::io;
use std::path::PathBuf;

use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use crate::RecipeText;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Text(#[from] host::TextError),
    #[error(transparent)]
    Cancelled(#[from] host::Cancelled),
    #[error(transparent)]
    Liquibase(#[from] liquibase_bridge::Error),
    #[error(transparent)]
    Engine(#[from] engine::Error),
    #[error("{}{}: {message}", file.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
    Config { file: PathBuf, line: Option<usize>, message: String, hint: String },
    #[error("{0}")]
    Build(BuildFailure),
    /// Each choice is the flags that make it.
    #[error("there are several {what}")]
    Ambiguous { what: &'static str, choices: Vec<String> },
    #[error("there is no {what} {name:?}")]
    NotFound { what: &'static str, name: String, known: Vec<String> },
    #[error("{origin} names the changelog {name}, which is not on the class path of {module}")]
    NoChangelog { name: String, origin: String, module: String },
    /// What the application would do cannot be told from outside.
    #[error("{reason}")]
    Undecided { reason: String, remedy: String },
    #[error("{}", .0.reasons.join("\n"))]
    Guess(Box<Guess>),
    #[error("there is no recipe {name:?}")]
    UnknownRecipe { name: String, known: Vec<String> },
    #[error("{message}")]
    InvalidSetting { message: String, hint: String },
    #[error("{message}")]
    Usage { message: String, hint: String },
    #[error("cannot run git: {0}")]
    GitUnavailable(io::Error),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Whether the cause lies in the project's files, and not in this machine.
    pub fn is_of_files(&self) -> bool {
        match self {
            Self::Liquibase(cause) => matches!(cause, liquibase_bridge::Error::Framework(_)),
            other => !matches!(other, Self::Io(_) | Self::Cancelled(_) | Self::Engine(_) | Self::GitUnavailable(_)),
        }
    }

    pub fn usage(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::Usage { message: message.into(), hint: hint.into() }
    }

    pub(crate) fn invalid_setting(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::InvalidSetting { message: message.into(), hint: hint.into() }
    }

    pub(crate) fn undecided(reason: String, remedy: String) -> Self {
        Self::Undecided { reason, remedy }
    }
}

/// Why pgstrata cannot be sure of a project, and the recipe that it offers.
#[derive(Debug)]
pub struct Guess {
    /// Each is a clause.
    pub reasons: Vec<String>,
    /// `None` if no recipe would do.
    pub recipe: Option<RecipeText>,
    /// What has to be done besides writing it.
    pub remedy: Option<String>,
    /// Whether `--start-application` would settle any of the reasons.
    pub may_start_application: bool,
    /// Whether any of them lies in the project's container.
    pub is_about_server: bool,
    pub build_failure: Option<BuildFailure>,
}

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
    /// The version of the JDK that a Gradle toolchain asks for and lacks. No later one would do.
    pub fn needed_toolchain(&self) -> Option<u32> {
        crate::pattern::first_capture(r"languageVersion=(\d+)", &self.cause)?.parse().ok()
    }

    /// The Java version that the build asks for, if it failed because that version is missing.
    pub fn needed_java(&self) -> Option<u32> {
        let pattern = r"release version (\d+) not|invalid (?:target|source) release: (\d+)";
        let found = Regex::new(pattern).ok()?.captures(&self.cause)?;
        found.iter().skip(1).flatten().next()?.as_str().parse().ok()
    }
}
