//! Liquibase's own command line, without the bridge.

use std::process::Command;

use host::Host;

use crate::defaults::CleanCopies;
use crate::home::CORE;
use crate::{Defaults, Invocation, Java, Liquibase, Result};

pub struct Plain {
    pub command: Command,
    /// They must outlast the command.
    _copies: Option<CleanCopies>,
}

impl Plain {
    /// `arguments` are passed as they are. `invocation` holds the same options, each joined with its value.
    pub fn new(liquibase: &Liquibase, arguments: Vec<String>, invocation: &Invocation, host: &Host) -> Result<Self> {
        let copies = Defaults::read(invocation, &host.environment).clean_copies()?;
        let mut command = Java::find(&liquibase.home, &host.environment)?.command(liquibase, host);
        if host.environment.get("LIQUIBASE_ANALYTICS_ENABLED").is_none() && liquibase.sends_analytics()? {
            command.env("LIQUIBASE_ANALYTICS_ENABLED", "false");
        }
        command.arg("-jar").arg(liquibase.home.join(CORE));
        command.args(copies.iter().fold(arguments, |arguments, copies| copies.apply(arguments)));
        Ok(Self { command, _copies: copies })
    }
}
