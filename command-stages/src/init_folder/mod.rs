//! A folder as the postgres image reads `/docker-entrypoint-initdb.d`.

mod order;
mod script;
mod shell;
mod stage;

pub use self::stage::InitFolderStage;
