use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use clap::Args;
use engine::{Address, InstanceOptions, LiquibaseSource, StageRecipe};
use liquibase_bridge::{Defaults, PlainCommand, Target};
use pg_runtime::Endpoint;
use project::JavaAgent;
use statefs::{Instance, InstanceId};

use crate::args::{LiquibaseLine, loopback_port};
use crate::context::Context;
use crate::foreground::run_in_foreground;
use crate::ui::{FAILED, Outcome, Report, summarise};

const INSTANCE_NAME: &str = "liquibase";
const DRIVER: &str = "org.postgresql.Driver";

/// Stand in for the `liquibase` command, with its arguments and its exit codes
///
/// With no URL, the commands work on the project's instance `liquibase`, whose first update comes from the cache.
/// With a loopback URL on whose port nothing listens, an update provides a stand-in there, and warns. With any other
/// URL this is plain Liquibase. The binary does the same when it is linked as `liquibase`.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata liquibase update --changelog-file db/changelog.xml
  pgstrata liquibase rollback-count 1 --changelog-file db/changelog.xml")]
pub(crate) struct Liquibase {
    /// Liquibase's own arguments
    arguments: Vec<String>,
}

/// The database that pgstrata is to provide.
struct Provision {
    options: InstanceOptions,
    target: Target,
}

struct Provided {
    id: InstanceId,
    endpoint: Endpoint,
    provenance: Provenance,
}

#[derive(PartialEq, Eq)]
enum Provenance {
    /// An earlier command has made it.
    Found,
    Empty,
    /// Making it has carried out the command.
    Updated,
}

impl Liquibase {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        // Liquibase has one code for every failure.
        self.wrap(context)
            .map_err(|report| if report.problem.is_some() { Report { exit: FAILED, ..report } } else { report })
    }

    fn wrap(self, context: &Context) -> Outcome {
        let line = LiquibaseLine::parse(&self.arguments);
        let provision = line.needs_database.then(|| provision(context, &line)).transpose()?.flatten();
        let provided = provision.as_ref().map(|provision| provide(context, &line, provision)).transpose()?;
        if provided.as_ref().is_some_and(|provided| provided.provenance == Provenance::Updated) {
            return Ok(());
        }
        let liquibase = liquibase_bridge::Liquibase::find(context.liquibase_home().as_deref(), &context.host)?;
        let mut plain = PlainCommand::new(&liquibase, self.arguments, &line.options, &context.host)?;
        if let Some(provided) = provided.as_ref().filter(|_| provision.is_some_and(|it| it.options.port.is_none())) {
            let variables = Address::of(&provided.endpoint).variables();
            plain.command.envs(variables.into_iter().filter(|(name, _)| name.starts_with("LIQUIBASE_")));
        }
        let environment = &context.host.environment;
        let agent = environment.get(JavaAgent::URL_VARIABLE).map(|_| JavaAgent::install(&context.host)).transpose()?;
        plain.command.envs(agent.iter().flat_map(|agent| agent.variables(environment)));
        let exit = run_in_foreground(context, &mut plain.command)?;
        if let Some(provided) = provided.filter(|provided| exit != 0 && provided.provenance == Provenance::Empty) {
            context.engine()?.store().lock_instance(provided.id)?.remove()?;
            context.progress.say("pgstrata: the command failed, so the database that was made for it is removed");
        }
        Report::unless_zero(exit)
    }
}

/// `None` if the database is someone else's, or if it cannot be told for sure which one Liquibase would use.
fn provision(context: &Context, line: &LiquibaseLine) -> Result<Option<Provision>, Report> {
    let environment = &context.host.environment;
    let defaults = Defaults::read(&line.options, environment);
    // An empty URL is most likely a variable that was meant to be set, and Liquibase fails on it.
    let is_unclear = line.options.has_argument_file(environment)
        || defaults.written("url").is_some_and(|url| url.is_empty())
        || defaults.get("driver").is_some_and(|driver| driver != DRIVER)
        || ["JAVA_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS"]
            .iter()
            .filter_map(|name| environment.text(name))
            .any(|options| options.contains("-Dliquibase."))
        || (!defaults.has_file()
            && (defaults.get("defaults-file").is_some() || defaults.get("classpath").is_some())
            && defaults.get("url").is_none());
    let url = defaults.get("url");
    let name = Some(INSTANCE_NAME.to_owned());
    let target = Target::of(url.as_deref(), defaults.get("username").as_deref());
    let password = url.as_deref().and_then(Target::password_in).or_else(|| defaults.get("password"));
    let options = InstanceOptions { name, password, keep: true, ..InstanceOptions::default() };
    match url.as_deref().map(loopback_port) {
        None if !is_unclear => return Ok(Some(Provision { options, target })),
        Some(Some(port)) if !is_unclear && line.is_update && !listens(port) => {
            if options.password.is_none() || target.username.is_none() {
                let message =
                    format!("nothing listens on port {port}, and a database there needs a user and a password");
                return Err(Report::usage(message, "Give both to Liquibase, or start your own server."));
            }
            let name = Some(format!("{INSTANCE_NAME}-{port}"));
            return Ok(Some(Provision { options: InstanceOptions { name, port: Some(port), ..options }, target }));
        }
        _ => {}
    }
    match url.as_deref().and_then(loopback_port).and_then(|port| stand_in_on(context, port)) {
        Some(instance) => warn_of_stand_in(context, &instance),
        None => context
            .progress
            .say("pgstrata: this is plain Liquibase, without the cache, on the database that it is configured for"),
    }
    Ok(None)
}

/// The instance that an earlier update has put on a port, if it still runs there.
fn stand_in_on(context: &Context, port: u16) -> Option<Instance> {
    let engine = statefs::is_store(&context.store).then(|| context.engine_unrecovered().ok())??;
    engine.listener_on(port).filter(|instance| instance.name == Some(format!("{INSTANCE_NAME}-{port}")))
}

/// No one may come away believing that their own server was migrated, so `--quiet` does not hide this.
fn warn_of_stand_in(context: &Context, instance: &Instance) {
    let Instance { port, database, name, .. } = instance;
    let word = name.clone().filter(|_| instance.project == context.project.root).unwrap_or_else(|| instance.id.short());
    context.events.warn(format!(
        "the database {database:?} on 127.0.0.1:{port} is a stand-in, which pgstrata made because nothing \
         listened there.\n  If a server of your own belongs on that port, it is not migrated, and it cannot start \
         until `pgstrata rm {word}` frees the port."
    ));
}

fn listens(port: u16) -> bool {
    let addresses: [SocketAddr; 2] = [(Ipv4Addr::LOCALHOST, port).into(), (Ipv6Addr::LOCALHOST, port).into()];
    addresses.iter().any(|address| TcpStream::connect_timeout(address, Duration::from_secs(2)).is_ok())
}

fn provide(
    context: &Context,
    line: &LiquibaseLine,
    Provision { options, target }: &Provision,
) -> Result<Provided, Report> {
    let engine = context.engine()?;
    let start = Instant::now();
    let name = options.name.as_deref().unwrap_or_default();
    // An instance that exists may hold the user's own changes, so only Liquibase itself may touch it.
    if let Some(instance) = engine.store().read(|catalog| catalog.instance_named(&context.project.root, name))? {
        let endpoint = engine.ensure_running(&instance)?;
        if options.port.is_some() {
            warn_of_stand_in(context, &instance);
        } else {
            context.progress.say(&format!("pgstrata: no URL is given, so this works on the instance `{name}`"));
        }
        return Ok(Provided { id: instance.id, endpoint, provenance: Provenance::Found });
    }
    let mut recipe = context.assembler().blank(context.project.server(&context.host.environment))?;
    recipe.server.database = target.database.clone().or(recipe.server.database);
    recipe.server.username = target.username.clone().or(recipe.server.username);
    recipe.server.expects_no_url = options.port.is_none();
    // A parameter such as `currentSchema` bears on the result, and only Liquibase's own connection has it.
    let update = line.update.clone().filter(|_| target.ignored.is_empty());
    recipe.stages.extend(update.map(|invocation| StageRecipe::Liquibase {
        source: LiquibaseSource::Home(context.liquibase_home()),
        invocation,
    }));
    let prepared = engine.prepare(&recipe, options)?;
    let endpoint = prepared.running.endpoint.clone();
    let instance = prepared.running.guard.record();
    context.progress.clear();
    context.progress.say(&format!(
        "pgstrata provides the database {} on 127.0.0.1:{}, until `pgstrata rm {name}`",
        endpoint.database, endpoint.port
    ));
    let provenance = if recipe.stages.is_empty() { Provenance::Empty } else { Provenance::Updated };
    if provenance == Provenance::Updated {
        context.output.result(&summarise(&context.progress, &prepared, recipe.noun(), start), String::new)?;
    }
    if options.port.is_some() {
        warn_of_stand_in(context, instance);
    }
    Ok(Provided { id: instance.id, endpoint, provenance })
}
