use clap::Args;
use evictor::Phase;
use host::Host;
use liquibase_bridge::{Java, Liquibase};
use pg_runtime::{Docker, PostgresChoice};
use serde::Serialize;
use serde_json::json;
use statefs::{Backend, Purpose};

use crate::context::Context;
use crate::ui::{ENVIRONMENT, Outcome, Report, text};

/// Check each dependency and backend, and say how to fix what is missing
///
/// The exit code is 4 if something is missing that every build needs.
#[derive(Args)]
pub(crate) struct Doctor {
    /// Only print the Liquibase home that would be used, after downloading one if need be
    #[arg(long)]
    print_liquibase_home: bool,
}

#[derive(Serialize)]
struct Check {
    name: String,
    found: bool,
    required: bool,
    detail: String,
    remedy: Option<String>,
}

impl Doctor {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let chosen = context.liquibase_home();
        if self.print_liquibase_home {
            let home = Liquibase::find(chosen.as_deref(), &context.host)?.home.to_string_lossy().into_owned();
            return context.answer(&json!({ "liquibase_home": home }), || home.clone());
        }
        let host = Host { offline: true, ..context.host.clone() };
        let home = Liquibase::locate(chosen.as_deref(), &host);
        let java = Java::find(home.as_ref().ok().and_then(Option::as_deref), &host.environment);
        let server = context.project.server(&context.host.environment);
        let extensions = server.extension_names()?;
        let postgres = server.postgres.map(|text| PostgresChoice::parse(text.as_ref())).unwrap_or_default();
        let mut checks = vec![
            Check::of("Java", true, java.map(|java| describe_java(&java)).map_err(Report::from)),
            match home {
                Ok(None) => Check::to_download("Liquibase"),
                home => Check::of("Liquibase", true, describe_liquibase(home.map(Option::unwrap_or_default), context)),
            },
            match postgres.find_with(&extensions, &host) {
                Err(pg_runtime::Error::Download(_) | pg_runtime::Error::CompleteServer(_)) => {
                    Check::to_download("PostgreSQL")
                }
                found => Check::of(
                    "PostgreSQL",
                    true,
                    found.map(|p| format!("{} in {}", p.version, p.folder.display())).map_err(Report::from),
                ),
            },
            Check::of(
                "Docker",
                false,
                Docker::find(&host.environment).map(|docker| docker.place).map_err(Report::from),
            ),
        ];
        checks.push(Check::of("resident JVM", false, Ok(describe_residents(context))));
        checks.extend(store_checks(context).unwrap_or_else(|report| vec![Check::of("store", true, Err(report))]));
        let is_sound = checks.iter().all(|check| check.found || !check.required);
        context.answer(&json!({ "ok": is_sound, "checks": checks }), || {
            let rows = checks.iter().flat_map(|check| {
                let row =
                    vec![check.name.clone(), if check.found { "ok" } else { "missing" }.into(), check.detail.clone()];
                [row].into_iter().chain(check.remedy.clone().map(|remedy| vec![String::new(), String::new(), remedy]))
            });
            text::table(&[], rows)
        })?;
        if is_sound { Ok(()) } else { Err(Report::exit(ENVIRONMENT)) }
    }
}

impl Check {
    fn of(name: &str, required: bool, outcome: Result<String, Report>) -> Self {
        let found = outcome.is_ok();
        let name = name.into();
        let (detail, remedy) = match outcome.map_err(|report| report.problem) {
            Ok(detail) => (detail, None),
            Err(problem) => problem.map(|problem| (problem.message, Some(problem.hint))).unwrap_or_default(),
        };
        Self { name, found, required, detail, remedy }
    }

    fn to_download(name: &str) -> Self {
        let remedy = Some("Nothing to do: the first `pgstrata prepare` downloads it.".into());
        Self { name: name.into(), found: false, required: false, detail: "not on this machine".into(), remedy }
    }
}

fn describe_java(java: &Java) -> String {
    format!("{}{}", java.major().map(|major| format!("{major} at ")).unwrap_or_default(), java.program.display())
}

fn describe_residents(context: &Context) -> String {
    let residents = context.resident_jvms().residents();
    let processes: Vec<_> = residents.iter().map(|resident| resident.process.to_string()).collect();
    match (processes.is_empty(), context.keeps_jvms()) {
        (true, true) => "none yet".into(),
        (true, false) => "switched off".into(),
        (false, _) => format!("process {}; `pgstrata jvm stop` ends it", processes.join(", ")),
    }
}

fn describe_liquibase(home: liquibase_bridge::Result<std::path::PathBuf>, context: &Context) -> Result<String, Report> {
    let home = home?;
    let liquibase = Liquibase::find(Some(&home), &Host { offline: true, ..context.host.clone() })?;
    liquibase.check_version()?;
    let driver = if liquibase.lacks_driver()? {
        "; the first `pgstrata prepare` downloads a PostgreSQL driver for it"
    } else {
        ""
    };
    Ok(format!("{} in {}{driver}", liquibase.version()?, home.display()))
}

fn store_checks(context: &Context) -> Result<Vec<Check>, Report> {
    let engine = context.engine()?;
    let room = engine
        .enforcer()
        .room(Phase::Startup)
        .map(|bytes| format!("{}, with room for {} more", engine.store().root().display(), bytesize::ByteSize(bytes)));
    let mut checks = vec![Check::of("store", true, room.map_err(Report::from))];
    let work = engine.store().begin(&Purpose::Upkeep)?;
    for backend in Backend::ALL {
        let mut check = Check::of(
            &format!("{backend} backend"),
            false,
            work.choose_backend(&[backend]).map(|_| "works".into()).map_err(Report::from),
        );
        check.remedy = check.remedy.map(|_| match backend {
            Backend::Btrfs => "`sudo pgstrata init --store image` makes a btrfs volume.".into(),
            _ => "Run as root or allow user namespaces, with the store on ext4, XFS or btrfs.".into(),
        });
        checks.push(check);
    }
    work.finish()?;
    Ok(checks)
}
