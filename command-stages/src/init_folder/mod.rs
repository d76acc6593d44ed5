//! A folder as the postgres image reads `/docker-entrypoint-initdb.d`.

mod first_database;
mod mounts;
mod order;
mod script;
mod shell;
mod stage;

pub use self::stage::InitFolderStage;
pub use order::init_order;
