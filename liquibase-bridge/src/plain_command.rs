//! Liquibase's own command line, without the bridge.

use std::process::Command;

use host::Host;

use crate::liquibase::Version;
use crate::reencoded_defaults::ReencodedDefaults;
use crate::{Defaults, Invocation, Java, Liquibase, Result};

/// From here on the main jar finds the home's other jars by itself.
const FIRST_WITH_LAUNCHER: Version = Version { major: 4, minor: 12 };
/// An older version would complain about the variable that turns analytics off.
const FIRST_WITH_ANALYTICS: Version = Version { major: 4, minor: 30 };

pub struct PlainCommand {
    pub command: Command,
    /// They must outlast the command.
    _copies: Option<ReencodedDefaults>,
}

impl PlainCommand {
    /// `arguments` are passed as they are. `invocation` holds the same options, each joined with its value.
    pub fn new(liquibase: &Liquibase, arguments: Vec<String>, invocation: &Invocation, host: &Host) -> Result<Self> {
        let copies = ReencodedDefaults::of(&Defaults::read(invocation, &host.environment)?)?;
        let mut command = Java::find(Some(&liquibase.home), &host.environment)?.command(Some(&liquibase.home), host);
        if host.environment.get("LIQUIBASE_ANALYTICS_ENABLED").is_none()
            && !liquibase.is_older_than(FIRST_WITH_ANALYTICS)?
        {
            command.env("LIQUIBASE_ANALYTICS_ENABLED", "false");
        }
        if liquibase.is_older_than(FIRST_WITH_LAUNCHER)? {
            let class_path = std::env::join_paths(liquibase.jars()).map_err(std::io::Error::other)?;
            command.arg("-cp").arg(class_path).arg("liquibase.integration.commandline.LiquibaseCommandLine");
        } else {
            command.arg("-jar").arg(&liquibase.core);
        }
        command.args(copies.iter().fold(arguments, |arguments, copies| copies.apply(arguments)));
        Ok(Self { command, _copies: copies })
    }
}
