//! What Liquibase is asked to do.

use std::os::unix::ffi::OsStrExt;

use host::{Digest, Environment, Hasher, normal_name};
use stage::Target;

use crate::setting_name::key_matches;
use crate::target::target_of;
use crate::{DriverProperties, bridge_jar};

/// The variables from which Java takes options.
pub const JAVA_OPTION_VARIABLES: [&str; 4] = ["JAVA_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];
const LOCALE_VARIABLES: [&str; 4] = ["LANG", "LC_ALL", "LC_CTYPE", "LC_MESSAGES"];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Invocation {
    /// Liquibase's own options, global and of the command, in any order.
    pub options: Vec<String>,
    pub limit: Limit,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Limit {
    #[default]
    None,
    Count(u32),
    Tag(String),
}

impl Invocation {
    /// The command's name, then its options.
    pub(crate) fn arguments(&self) -> Vec<String> {
        let mut arguments = match &self.limit {
            Limit::None => vec!["update".into()],
            Limit::Count(count) => vec!["updateCount".into(), format!("--count={count}")],
            Limit::Tag(tag) => vec!["updateToTag".into(), format!("--tag={tag}")],
        };
        arguments.extend(self.options.iter().cloned());
        arguments
    }

    /// Covers all that Liquibase is told, but for what a server's address and password happen to be.
    pub fn digest(&self, environment: &Environment) -> Digest {
        let mut hasher = Hasher::new("invocation");
        hasher.field("bridge", *bridge_jar::DIGEST);
        for argument in self.arguments() {
            hasher.field("argument", argument);
        }
        for (name, value) in &environment.variables {
            let name = name.to_string_lossy();
            let key = normal_name(&name);
            if !key.starts_with("liquibase")
                && !JAVA_OPTION_VARIABLES.iter().chain(&LOCALE_VARIABLES).any(|own| *own == name)
            {
                continue;
            }
            if key.ends_with("url") {
                let Target { database, username, .. } = target_of(value.to_str(), None);
                hasher.field("url", &*name).optional("database", database).optional("username", username);
                hasher.field("parameters", DriverProperties::of_url(&value.to_string_lossy()).as_parameters());
            } else if key != "liquibasehome" && !key.ends_with("password") {
                hasher.field(&name, value.as_bytes());
            }
        }
        hasher.field("time zone", environment.time_zone()).finish()
    }

    /// Whether Java or Liquibase would read arguments from a file, unobserved.
    pub fn has_argument_file(&self, environment: &Environment) -> bool {
        let java =
            JAVA_OPTION_VARIABLES.iter().filter_map(|name| environment.text(name)).flat_map(str::split_whitespace);
        self.options.iter().map(String::as_str).chain(java).any(|word| word.starts_with('@'))
    }

    /// The same without the options of these names.
    #[must_use]
    pub fn without(&self, names: &[&str]) -> Self {
        let is_named = |option: &String| {
            option.split_once('=').is_some_and(|(key, _)| {
                key.starts_with("--") && names.iter().any(|name| key_matches(key, &normal_name(name)))
            })
        };
        Self {
            options: self.options.iter().filter(|option| !is_named(option)).cloned().collect(),
            limit: self.limit.clone(),
        }
    }

    /// The last value of an option, however its name is spelled.
    pub fn option(&self, name: &str) -> Option<&str> {
        let pairs = self.options.iter().filter_map(|option| option.strip_prefix("--")?.split_once('='));
        pairs.filter(|(found, _)| key_matches(found, &normal_name(name))).map(|(_, value)| value).next_back()
    }
}
