//! Which database a `liquibase` command line is to work on.

use host::{Environment, normal_name};
use liquibase_bridge::{Defaults, JAVA_OPTION_VARIABLES, loopback_port, password_in};
use stage::Target;

use super::stand_in;
use crate::args::LiquibaseLine;
use crate::context::Context;
use crate::ui::Report;

const DRIVER: &str = "org.postgresql.Driver";
/// The ends of the names of the settings that say where Liquibase connects.
const CONNECTION_SETTINGS: [&str; 5] = ["url", "username", "password", "driver", "defaultsfile"];
/// Settings that have an update write more than its summary, each with the value at which it does not.
const OUTPUT_SETTINGS: [(&str, &str); 6] = [
    ("log-file", ""),
    ("output-file", ""),
    ("show-summary", "summary"),
    ("show-summary-output", "all"),
    ("monitor-performance", "false"),
    ("change-exec-listener-class", ""),
];
const NEEDS_TLS: [&str; 3] = ["ssl=true", "sslmode=require", "sslmode=verify"];

/// A database that pgstrata is to provide.
pub(crate) struct Destination {
    /// The port of a stand-in. With no URL there is none.
    pub(crate) port: Option<u16>,
    pub(super) target: Target,
    pub(super) password: Option<String>,
    /// Why an update cannot come from the cache, as far as its settings show.
    pub(super) obstacle: Option<String>,
}

impl Destination {
    /// `None` if the database is someone else's, or if it cannot be told for sure which one Liquibase would use.
    pub(crate) fn of(context: &Context, line: &LiquibaseLine) -> Result<Option<Self>, Report> {
        let environment = &context.host.environment;
        let defaults = Defaults::read(&line.options, environment)?;
        let url = defaults.get("url");
        let port = url.as_deref().and_then(loopback_port);
        let is_wanted = stand_in::is_wanted(context);
        let running = port.and_then(|port| stand_in::running_on(context, port));
        if let Some(instance) = running.as_ref().filter(|_| !is_wanted) {
            return Err(stand_in::refusal(context, instance));
        }
        let is_down = running.is_none() && port.is_some_and(|port| !stand_in::anything_listens(port));
        let is_provided = url.is_none() || running.is_some() || (is_down && is_wanted);
        if is_provided && !is_unclear(line, &defaults, environment) {
            let target = defaults.target();
            let password = url.as_deref().and_then(password_in).or_else(|| defaults.get("password"));
            let obstacle = obstacle(&defaults, &target, environment);
            return Ok(Some(Self { port, target, password, obstacle }));
        }
        match running {
            Some(instance) => stand_in::warn(context, &instance),
            None => context
                .progress
                .say("pgstrata: this is plain Liquibase, without the cache, on the database that it is configured for"),
        }
        if let Some(port) = port.filter(|_| is_down && !is_wanted) {
            context.progress.say(&format!(
                "pgstrata: nothing listens on port {port}. For a database in the place of a CI service, set {}=true.",
                stand_in::VARIABLE
            ));
        }
        Ok(None)
    }
}

fn is_unclear(line: &LiquibaseLine, defaults: &Defaults<'_>, environment: &Environment) -> bool {
    // An empty URL is most likely a variable that was meant to be set, and Liquibase fails on it.
    line.options.has_argument_file(environment)
        || defaults.written("url").is_some_and(|url| url.is_empty())
        || defaults.get("driver").is_some_and(|driver| driver != DRIVER)
        || java_settings(environment).any(|name| CONNECTION_SETTINGS.iter().any(|end| name.ends_with(end)))
        || (!defaults.has_file()
            && (defaults.get("defaults-file").is_some() || defaults.get("classpath").is_some())
            && defaults.get("url").is_none())
}

fn obstacle(defaults: &Defaults<'_>, target: &Target, environment: &Environment) -> Option<String> {
    let url = defaults.get("url").unwrap_or_default().to_lowercase();
    let asks_for_output = |(name, quiet): &(&str, &str)| {
        defaults.get(name).is_some_and(|value| !value.eq_ignore_ascii_case(quiet))
            || java_settings(environment).any(|set| set.ends_with(&normal_name(name)))
    };
    // Only Liquibase's own connection has these.
    let parameter =
        target.unknown_parameters.first().map(String::as_str).or(NEEDS_TLS.into_iter().find(|text| url.contains(text)));
    let by_setting = OUTPUT_SETTINGS.into_iter().find(asks_for_output).map(|(name, _)| format!("{name} is set"));
    by_setting.or(parameter.map(|name| format!("the URL has {name}")))
}

/// The normal names of Liquibase's settings that are given as Java's system properties.
fn java_settings(environment: &Environment) -> impl Iterator<Item = String> {
    let options = JAVA_OPTION_VARIABLES.iter().filter_map(|name| environment.text(name));
    let definitions = options.flat_map(|options| options.split("-Dliquibase.").skip(1));
    definitions.map(|definition| normal_name(definition.split(['=', ' ']).next().unwrap_or_default()))
}
