//! What can keep a recipe from being put together.

use std::io;

use crate::Error;

#[derive(Debug, thiserror::Error)]
pub enum RecipeError {
    #[error(transparent)]
    Project(#[from] Error),
    #[error(transparent)]
    Engine(#[from] engine::Error),
    #[error("there is no recipe {name:?}")]
    UnknownRecipe { name: String, known: Vec<String> },
    #[error("{message}")]
    InvalidSetting { message: String, hint: String },
    #[error("{message}")]
    Usage { message: String, hint: String },
    #[error("cannot run git: {0}")]
    GitUnavailable(io::Error),
}

impl From<host::TextError> for RecipeError {
    fn from(error: host::TextError) -> Self {
        Self::Project(error.into())
    }
}

impl RecipeError {
    pub(crate) fn usage(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::Usage { message: message.into(), hint: hint.into() }
    }

    pub(crate) fn invalid_setting(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::InvalidSetting { message: message.into(), hint: hint.into() }
    }
}
