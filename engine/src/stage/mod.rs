//! The two kinds of stage, Liquibase and SQL files, behind one interface.

mod edit_guess;
mod interface;
mod liquibase;
mod sql;
mod sql_files;

pub(crate) use self::interface::{EarlierPlan, Stage, StepReporter, StepRunner};
pub(crate) use self::liquibase::{LiquibaseStage, login};
pub(crate) use self::sql::SqlStage;
pub(crate) use self::sql_files::{find_sql_files, sql_step_digest};
