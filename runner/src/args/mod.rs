//! The flags that several commands share, and the reading of other programs' command lines.

mod global;
mod instance;
mod liquibase_line;
mod recipe;
mod setting;
mod spelling;

pub(crate) use self::global::GlobalArgs;
pub(crate) use self::instance::{InstanceArgs, parse_name};
pub(crate) use self::liquibase_line::LiquibaseLine;
pub(crate) use self::recipe::{ProjectArgs, RecipeArgs};
pub(crate) use self::setting::setting_keys;
pub(crate) use self::spelling::{normalise, sql_before_changelog};
