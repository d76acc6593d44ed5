//! The programs and options that every scenario runs with.

use host::Host;
use liquibase_bridge::Liquibase;
use pg_runtime::Programs;

use crate::options::Options;

pub(crate) struct Tools {
    pub(crate) host: Host,
    pub(crate) programs: Programs,
    pub(crate) liquibase: Liquibase,
    pub(crate) options: Options,
}
