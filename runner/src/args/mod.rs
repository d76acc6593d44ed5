//! The flags that several commands share, and the reading of other programs' command lines.

mod liquibase_line;
mod recipe;
mod spelling;

pub(crate) use self::liquibase_line::{LiquibaseLine, loopback_port};
pub(crate) use self::recipe::{Inputs, InstanceInputs, ProjectInputs, parse_name};
pub(crate) use self::spelling::{normalise, sql_before_changelog};
