use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use clap::Args;
use liquibase_bridge::{Defaults, Plain, Target};
use pg_runtime::Endpoint;
use statefs::Catalog;

use super::context::Context;
use super::report::{FAILED, Report};
use super::wrapped::{Wrapped, loopback_port};
use super::{Outcome, assemble, prepare, run};
use crate::address::Address;
use crate::engine::InstanceOptions;
use crate::error::Error;
use crate::recipe::{LiquibaseSource, StageRecipe};

const INSTANCE_NAME: &str = "liquibase";

/// Stand in for the `liquibase` command, with its arguments and its exit codes
///
/// With no URL, the commands work on the project's instance `liquibase`, whose first update comes from the cache.
/// With a loopback URL on whose port nothing listens, an update provides the database there. With any other URL
/// this is plain Liquibase. The binary does the same when it is linked as `liquibase`.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata liquibase update --changelog-file db/changelog.xml
  pgstrata liquibase rollback-count 1 --changelog-file db/changelog.xml")]
pub(super) struct Liquibase {
    /// Liquibase's own arguments
    arguments: Vec<String>,
}

/// The database that pgstrata is to provide.
struct Provision {
    options: InstanceOptions,
    target: Target,
}

impl Liquibase {
    pub(super) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        // Liquibase has one code for every failure.
        self.wrap(context)
            .map_err(|report| if report.problem.is_some() { Report { exit: FAILED, ..report } } else { report })
    }

    fn wrap(self, context: &Context) -> Outcome {
        let wrapped = Wrapped::parse(&self.arguments);
        let mut address = None;
        if let Some(provision) = wrapped.needs_database.then(|| provision(context, &wrapped)).transpose()?.flatten() {
            let (endpoint, is_updated) = provide(context, &wrapped, &provision)?;
            if is_updated {
                return Ok(());
            }
            address = Some(Address::of(&endpoint)).filter(|_| provision.options.port.is_none());
        }
        let liquibase = liquibase_bridge::Liquibase::find(context.liquibase_home().as_deref(), &context.host)?;
        let mut plain = Plain::new(&liquibase, self.arguments, &wrapped.options, &context.host)?;
        plain
            .command
            .envs(address.iter().flat_map(Address::variables).filter(|(name, _)| name.starts_with("LIQUIBASE_")));
        Report::unless_zero(run::pass_on(context, &mut plain.command)?)
    }
}

/// `None` if the database is someone else's, or if it cannot be told for sure which one Liquibase would use.
fn provision(context: &Context, wrapped: &Wrapped) -> Result<Option<Provision>, Report> {
    let environment = &context.host.environment;
    let defaults = Defaults::read(&wrapped.options, environment);
    let is_unclear = wrapped.options.has_argument_file(environment)
        || ["JAVA_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS"]
            .iter()
            .filter_map(|name| environment.text(name))
            .any(|options| options.contains("-Dliquibase."))
        || (!defaults.has_file()
            && (defaults.get("defaults-file").is_some() || defaults.get("classpath").is_some())
            && defaults.get("url").is_none());
    let (url, name) = (defaults.get("url"), Some(INSTANCE_NAME.to_owned()));
    let target = Target::of(url.as_deref(), defaults.get("username").as_deref());
    let password = url.as_deref().and_then(Target::password_in).or_else(|| defaults.get("password"));
    let options = InstanceOptions { name, password, keep: true, ..InstanceOptions::default() };
    match url.as_deref().map(loopback_port) {
        None if !is_unclear => return Ok(Some(Provision { options, target })),
        Some(Some(port)) if !is_unclear && wrapped.is_update && !listens(port) => {
            if options.password.is_none() || target.username.is_none() {
                let message =
                    format!("nothing listens on port {port}, and a database there needs a user and a password");
                return Err(Error::usage(message, "Give both to Liquibase, or start your own server.").into());
            }
            let name = Some(format!("{INSTANCE_NAME}-{port}"));
            return Ok(Some(Provision { options: InstanceOptions { name, port: Some(port), ..options }, target }));
        }
        _ => context
            .progress
            .say("pgstrata: this is plain Liquibase, without the cache, on the database that it is configured for"),
    }
    Ok(None)
}

fn listens(port: u16) -> bool {
    let addresses: [SocketAddr; 2] = [(Ipv4Addr::LOCALHOST, port).into(), (Ipv6Addr::LOCALHOST, port).into()];
    addresses.iter().any(|address| TcpStream::connect_timeout(address, Duration::from_secs(2)).is_ok())
}

/// Returns where the database is, and whether the command has been carried out by making it.
fn provide(
    context: &Context,
    wrapped: &Wrapped,
    Provision { options, target }: &Provision,
) -> Result<(Endpoint, bool), Report> {
    let (engine, start) = (context.engine()?, Instant::now());
    let instances = engine.store.read(Catalog::instances)?;
    // An instance that exists may hold the user's own changes, so only Liquibase itself may touch it.
    if let Some(instance) =
        instances.iter().find(|instance| instance.project == context.project && instance.name == options.name)
    {
        return Ok((engine.reach(instance)?, false));
    }
    let mut recipe = assemble::blank(context, context.server())?;
    recipe.server.database = target.database.clone().or(recipe.server.database);
    recipe.server.username = target.username.clone().or(recipe.server.username);
    recipe.server.expects_no_url = options.port.is_none();
    // A parameter such as `currentSchema` bears on the result, and only Liquibase's own connection has it.
    let update = wrapped.update.clone().filter(|_| target.ignored.is_empty());
    recipe.stages.extend(update.map(|invocation| StageRecipe::Liquibase {
        source: LiquibaseSource::Home(context.liquibase_home()),
        invocation,
    }));
    let prepared = engine.prepare(&recipe, options)?;
    let (endpoint, name) = (prepared.running.endpoint.clone(), options.name.as_deref().unwrap_or_default());
    context.progress.clear();
    context.progress.say(&format!(
        "pgstrata provides the database {} on 127.0.0.1:{}, until `pgstrata rm {name}`",
        endpoint.database, endpoint.port
    ));
    if !recipe.stages.is_empty() {
        context.output.result(&prepare::announce(context, &prepared, recipe.noun(), start), String::new)?;
    }
    Ok((endpoint, !recipe.stages.is_empty()))
}
