//! The one error type at the edge. `docs/errors.md` lists the codes.

use std::process::ExitCode;

use engine::{Error, LONG_ID, SelectionError};
use evictor::{Blocker, Key, Pressure, TooSmall, Unreclaimable};
use liquibase_bridge::{Failure, FailureKind};
use serde::Serialize;
use serde_json::{Value, json};
use statefs::Obstacle;

use super::output::Output;
use super::remedy;

pub(crate) const FAILED: u8 = 1;
pub(crate) const USAGE: u8 = 2;
pub(crate) const CAPACITY: u8 = 3;
pub(crate) const ENVIRONMENT: u8 = 4;
const INTERRUPTED: u8 = 130;

#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) exit: u8,
    /// None if all has been said, and only the exit code is left to pass on.
    pub(crate) problem: Option<Box<Problem>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Problem {
    pub(crate) code: &'static str,
    pub(crate) message: String,
    pub(crate) hint: String,
    details: Value,
    #[serde(skip)]
    pub(crate) stack_trace: Option<String>,
}

impl Report {
    pub(crate) fn new(exit: u8, code: &'static str, message: impl std::fmt::Display, hint: impl Into<String>) -> Self {
        let message = message.to_string();
        let hint = hint.into();
        Self { exit, problem: Some(Box::new(Problem { code, message, hint, details: json!({}), stack_trace: None })) }
    }

    pub(crate) fn usage(message: impl std::fmt::Display, hint: impl Into<String>) -> Self {
        Self::new(USAGE, "usage", message, hint)
    }

    pub(crate) fn exit(exit: u8) -> Self {
        Self { exit, problem: None }
    }

    /// Passes on a command's exit code.
    pub(crate) fn unless_zero(exit: u8) -> Result<(), Self> {
        if exit == 0 { Ok(()) } else { Err(Self::exit(exit)) }
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(INTERRUPTED, "interrupted", "interrupted", "The finished states are kept; run it again to go on.")
    }

    pub(crate) fn with(self, details: &impl Serialize) -> Self {
        self.change(|problem| problem.details = serde_json::to_value(details).unwrap_or_default())
    }

    /// Puts a likely cause before the hint, unless the cause is known.
    pub(crate) fn suspect(self, cause: String) -> Self {
        self.change(|problem| {
            if problem.details["cause"].is_null() {
                problem.hint = cause + ". If that is not the cause:\n" + &problem.hint;
            }
        })
    }

    /// Adds Java's stack trace, and the remedy if the cause lies outside the changelog.
    fn explain(self, failure: &Failure, steps_before: Option<usize>) -> Self {
        self.change(|problem| {
            problem.stack_trace = Some(failure.stack_trace.clone());
            let Some(remedy) = remedy::for_failure(failure, steps_before) else { return };
            if let Some(cause) = remedy.message {
                let is_bare = problem.message.starts_with(&failure.summary());
                problem.message = if is_bare { cause } else { format!("{}\n{cause}", problem.message) };
            }
            problem.hint = remedy.hint;
            problem.details["cause"] = remedy.cause.into();
        })
    }

    fn change(mut self, change: impl FnOnce(&mut Problem)) -> Self {
        self.problem.as_deref_mut().map(change);
        self
    }
}

pub(crate) fn usage_error(error: &clap::Error, json: bool) -> ExitCode {
    if !json || !error.use_stderr() {
        error.print().ok();
        return if error.use_stderr() { USAGE.into() } else { ExitCode::SUCCESS };
    }
    let text = error.to_string();
    let message = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    Output { json, verbose: false }.fail(&Report::new(USAGE, "usage", message, "See `pgstrata --help`."))
}

macro_rules! from_engine_errors {
    ($($error:ty),*) => {$(
        impl From<$error> for Report {
            fn from(error: $error) -> Self {
                Self::of(&error.into())
            }
        }
    )*};
}

from_engine_errors!(
    Error,
    std::io::Error,
    host::Cancelled,
    statefs::Error,
    pg_runtime::Error,
    liquibase_bridge::Error,
    remote::Error
);

impl From<project::RecipeError> for Report {
    fn from(error: project::RecipeError) -> Self {
        use project::RecipeError as E;
        let report = |exit, code, hint: &str| Self::new(exit, code, &error, hint);
        match &error {
            E::Project(error) => remedy::for_project(error),
            E::Engine(error) => Self::of(error),
            E::UnknownRecipe { known, .. } if known.is_empty() => report(
                USAGE,
                "not_found",
                "Recipes stand in pgstrata.yaml. For files, use --changelog-file, or --sql with a glob in quotes.",
            ),
            E::UnknownRecipe { known, .. } => {
                report(USAGE, "not_found", &format!("Name one of these: {}.", known.join(", ")))
            }
            E::InvalidSetting { hint, .. } => report(USAGE, "invalid_config", hint),
            E::Usage { hint, .. } => report(USAGE, "usage", hint),
            E::GitUnavailable(_) => report(ENVIRONMENT, "git_unavailable", "Install Git."),
        }
    }
}

impl From<statefs::VolumeError> for Report {
    fn from(error: statefs::VolumeError) -> Self {
        use statefs::VolumeError as E;
        let (exit, code, hint) = match error {
            E::Io(error) => return error.into(),
            E::FolderNotEmpty(_) => (USAGE, "usage", "Choose another with --path."),
            E::NeedsRoot => (ENVIRONMENT, "needs_root", "Run it with sudo, and give --path."),
            E::NotADevice(_) => (USAGE, "usage", "For a file, use --store image."),
            E::NotFormatted(_) => (USAGE, "usage", "--format does that."),
            E::Occupied(_) => (USAGE, "usage", "Choose another."),
            E::ImageTooSmall { least_bytes, .. } => {
                return Self::usage(error, format!("Give --size {} or more.", bytesize::ByteSize(least_bytes)));
            }
            E::ToolMissing { .. } => (ENVIRONMENT, "volume_failed", "Install btrfs-progs and util-linux."),
            E::ToolFailed { .. } => (
                ENVIRONMENT,
                "volume_failed",
                "The kernel must offer btrfs and loop devices; `--store dir` needs neither.",
            ),
        };
        Self::new(exit, code, error, hint)
    }
}

impl From<project::Error> for Report {
    fn from(error: project::Error) -> Self {
        remedy::for_project(&error)
    }
}

impl Report {
    fn of(error: &Error) -> Self {
        let report = |exit, code, hint: &str| Self::new(exit, code, error, hint);
        match error {
            Error::Store(error) => store(error),
            Error::Capacity(error) => capacity(error),
            Error::Postgres(error) => postgres(error),
            Error::Liquibase(error) => liquibase(error),
            Error::Selection(error) => selection(error),
            Error::Remote(remote::Error::Location(_)) => report(USAGE, "usage", "Write it as s3://bucket/prefix."),
            Error::Remote(remote::Error::Damaged { .. }) => {
                report(ENVIRONMENT, "remote_damaged", "Delete that object, and push its state again.")
            }
            Error::Remote(_) => {
                report(ENVIRONMENT, "remote_unavailable", "Check the URL, the network and the credentials.")
            }
            Error::Cancelled(_) => Self::interrupted(),
            Error::Step(failure) => {
                let open = |state: statefs::StateId| {
                    format!(" `pgstrata prepare --from {} --no-steps` opens the failed state.", state.short())
                };
                let open = failure.failed_state.map(open).unwrap_or_default();
                let kept = if failure.are_earlier_steps_kept { ": the steps before it are cached" } else { "" };
                let hint = format!("Mend it in {} and run again{kept}.{open}", failure.file);
                let details = json!({
                    "step": failure.step, "file": failure.file, "line": failure.line, "sql_state": failure.sql_state,
                    "server_message": failure.message, "failed_state_id": failure.failed_state,
                });
                let report = report(FAILED, "step_failed", &hint).with(&details);
                let steps_before = failure.runs_user_code.then_some(failure.index);
                failure.liquibase.iter().fold(report, |report, cause| report.explain(cause, steps_before))
            }
            Error::Drift(_) | Error::Fallback(_) => {
                report(FAILED, "plan_drift", "Run it again once the files are at rest.")
            }
            Error::NoSpace { phase, .. } => no_space().with(&json!({ "phase": phase })),
            Error::OutsideTablespace(_) => report(
                USAGE,
                "tablespace_outside_cluster",
                "Leave that changeset out of test databases with a context.",
            ),
            Error::Unclean(id) => {
                let id = id.short();
                let hint = format!(
                    "`pgstrata start --force {id}` tries it as it is. `pgstrata reset {id}` throws its rows away."
                );
                report(ENVIRONMENT, "instance_unclean", &hint)
            }
            Error::DamagedAndKept { folder, damage } => {
                let hint = format!(
                    "No recipe can rebuild it, so its files are kept in {}. Restore them from a backup, or give it up \
                     with `pgstrata rm --force {}`.",
                    folder.display(),
                    damage.state.short()
                );
                report(ENVIRONMENT, "state_damaged", &hint).with(&json!({ "folder": folder.to_string_lossy() }))
            }
            Error::NoFreshCopy { .. } => {
                report(ENVIRONMENT, "state_damaged", "`pgstrata up` builds the state again. Then reset it.")
            }
            Error::PortBusy { port, holder, .. } => {
                let stop = |holder: &statefs::Instance| format!("Run `pgstrata stop {}`", holder.id.short());
                let free = holder.as_deref().map_or_else(|| "Stop that program".into(), stop);
                let hint = format!("{free}, or choose another port with `pgstrata up --port N` or server.port.");
                report(ENVIRONMENT, "port_taken", &hint).with(&json!({ "port": port }))
            }
            Error::Update { name, cause } => failed_on_rows(name, Self::of(cause)),
            Error::Usage { hint, .. } => report(USAGE, "usage", hint),
        }
    }
}

fn selection(error: &SelectionError) -> Report {
    let report = |exit, code, hint: &str| Report::new(exit, code, error, hint);
    match error {
        SelectionError::IdTooShort { .. } => {
            let hint = format!("If it is meant as an id, give the {LONG_ID} characters that `pgstrata ls` shows.");
            report(USAGE, "not_found", &hint)
        }
        SelectionError::Ambiguous { .. } => report(USAGE, "ambiguous", "Give more of the id."),
        SelectionError::NoInstance => report(USAGE, "not_found", "`pgstrata up` makes one."),
        SelectionError::SeveralInstances(_) => {
            report(USAGE, "ambiguous", "Name one of those that `pgstrata ls` shows.")
        }
    }
}

fn failed_on_rows(name: &str, cause: Report) -> Report {
    let word = host::shell_word(name);
    cause.change(|problem| {
        problem.hint = format!(
            "It works on a new database and fails on the rows of {word}, which is as it was before. Mend the step, or \
             the rows with `pgstrata psql {word}`. `pgstrata reset {word}` throws the rows away."
        );
        problem.details["instance"] = name.into();
    })
}

/// For a lack of space that strikes where the store cannot even be opened to look into it.
fn no_space() -> Report {
    let hint =
        "Free some space there, with `pgstrata cache evict --all`, or remove instances that `pgstrata ls` shows.";
    let details =
        json!({ "phase": "metadata_commit", "reason": Pressure::PhysicalFreeBelowReserve, "out_of_space": true });
    Report::new(CAPACITY, "cache_full_unreclaimable", "the store's file system ran out of space", hint).with(&details)
}

fn store(error: &statefs::Error) -> Report {
    use statefs::Error::{
        Damaged, Foreign, Held, Index, Io, Journal, NameTaken, NewerFormat, NotFound, Protected, Vanished,
    };
    let report = |exit, code, hint: &str| Report::new(exit, code, error, hint);
    match error {
        _ if error.is_out_of_space() => no_space(),
        Io(_) | Index(_) | Journal(journal::Error::Io(_)) => {
            report(ENVIRONMENT, "io", "Check that the path exists and that this user may write there.")
        }
        NewerFormat { .. } | Journal(journal::Error::NewerFormat { .. }) => {
            report(ENVIRONMENT, "store_too_new", "Upgrade pgstrata, or choose another folder with --store.")
        }
        Journal(journal::Error::Compacted { .. }) => report(USAGE, "usage", "Choose a later record for --to-lsn."),
        Journal(cause) => {
            let hint =
                "`pgstrata journal repair` keeps what comes before the damage; --skip-damaged also what follows.";
            let details = match cause {
                journal::Error::Damaged { file, offset, after, .. } => {
                    json!({ "file": file.to_string_lossy(), "offset": offset, "after_lsn": after })
                }
                _ => json!({}),
            };
            report(ENVIRONMENT, "journal_damaged", hint).with(&details)
        }
        statefs::Error::NotMounted { .. } => report(
            ENVIRONMENT,
            "store_not_mounted",
            "Mount it again: run the same `pgstrata init --store` command as root.",
        ),
        statefs::Error::Unavailable { .. } => {
            report(ENVIRONMENT, "backend_unavailable", "Leave --backend out to get the best that works here.")
        }
        Foreign { .. } => report(ENVIRONMENT, "not_a_store", "Choose an empty folder, or a store, with --store."),
        Damaged(_) | Vanished(_) => report(
            ENVIRONMENT,
            "state_damaged",
            "Run `pgstrata cache verify`, then `pgstrata prepare` to build it again.",
        ),
        NotFound { .. } => report(USAGE, "not_found", "`pgstrata ls` and `pgstrata ls --states` show what there is."),
        NameTaken { what: "ref", .. } => report(USAGE, "name_taken", "Choose another name, or move it with --force."),
        NameTaken { .. } => report(
            USAGE,
            "name_taken",
            "Choose another name, or bring its holder up to date with `pgstrata up --name NAME`.",
        ),
        Held { .. } => report(USAGE, "instance_busy", "Wait for that process, or end it."),
        Protected { obstacles, .. } => {
            let mut remedies: Vec<_> = obstacles
                .iter()
                .map(|obstacle| match obstacle {
                    Obstacle::Children { .. } => "--recursive removes its descendants too.",
                    Obstacle::Instance { .. } => "--force removes its instances too.",
                    Obstacle::Pinned { .. } | Obstacle::Retained { .. } => "--force overrides pins and retention.",
                    Obstacle::UserData { .. } => "--force removes the snapshots too.",
                    Obstacle::Build { .. } => "Wait for the build to end.",
                })
                .collect();
            remedies.dedup();
            report(USAGE, "state_protected", &remedies.join(" ")).with(&json!({ "obstacles": obstacles }))
        }
    }
}

fn capacity(error: &evictor::Error) -> Report {
    let report = |code, (advice, command): (&str, String), mut details: Value| {
        let hint = format!("{advice}: `{command}`.");
        details["command"] = command.into();
        Report::new(CAPACITY, code, error, hint).with(&details)
    };
    match error {
        evictor::Error::Store(error) => store(error),
        evictor::Error::Setting { key, .. } => {
            let hint = format!("Correct it with `pgstrata config set {} VALUE`, or in {}.", key.name(), key.variable());
            Report::new(USAGE, "invalid_setting", error, hint).with(&json!({ "setting": key.name() }))
        }
        evictor::Error::Unmeasurable { phase, cause } => {
            let remedy = ("Make all of the store readable to this user, then check it", "pgstrata cache status".into());
            report("cache_enforcement_unavailable", remedy, json!({ "phase": phase, "cause": cause.to_string() }))
        }
        evictor::Error::Unreclaimable(full) => report("cache_full_unreclaimable", remedy_for_full(full), json!(full)),
        evictor::Error::TooSmall(small) => report("cache_limit_too_small", remedy_for_small(small), json!(small)),
    }
}

fn set(key: Key, bytes: u64) -> String {
    format!("pgstrata config set {} {}MiB", key.name(), bytes >> 20)
}

fn remedy_for_full(full: &Unreclaimable) -> (&'static str, String) {
    let blocked = |blocker| full.blocked_bytes.get(&blocker).copied().unwrap_or(0);
    let young = full.bytes_reclaimable + blocked(Blocker::TooYoung);
    // No command that is offered for copying may remove the user's data.
    if full.instance_bytes >= full.bytes_short && full.named_instance_bytes == 0 {
        ("Remove the instances that are no longer needed", "pgstrata rm --all".into())
    } else if young >= full.bytes_short {
        ("Evict the young states too", "pgstrata cache evict --all".into())
    } else if full.instance_bytes >= full.bytes_short {
        ("Remove the instances that you no longer need, which this lists", "pgstrata ls".into())
    } else if blocked(Blocker::UserData) >= full.bytes_short {
        ("Remove the snapshots that you no longer need, which this lists", "pgstrata ls --refs".into())
    } else if full.reason == Pressure::UsageAboveHighWatermark {
        ("Unpin some states, or raise the limit", set(Key::MaxBytes, 2 * (full.effective_max_bytes + full.bytes_short)))
    } else if full.reserve_bytes > evictor::Headroom::Ample.least_free_bytes() {
        ("Free some space there, or lower the reserve", set(Key::ReserveBytes, full.free_bytes / 4))
    } else {
        ("Free some space there, or choose another folder with --store", "pgstrata cache evict --all".into())
    }
}

fn remedy_for_small(small: &TooSmall) -> (&'static str, String) {
    let spare = small.file_system_bytes.checked_sub(small.recommended_min_bytes);
    match spare {
        None => {
            ("The file system is too small, so choose a store on another", "pgstrata prepare --store FOLDER".into())
        }
        Some(spare) if spare < small.reserve_bytes => ("Lower the reserve", set(Key::ReserveBytes, spare / 4)),
        Some(_) => ("Raise the limit", set(Key::MaxBytes, small.recommended_min_bytes)),
    }
}

fn download(error: &host::Error) -> Report {
    let report = |code, hint: &str| Report::new(ENVIRONMENT, code, error, hint);
    let own = "or name your own with --liquibase or --postgres.";
    match error {
        host::Error::Cancelled(_) => Report::interrupted(),
        host::Error::Io(_) => report("io", "Set PGSTRATA_TOOLS to a folder that can be written and has room."),
        host::Error::Offline { .. } => report("offline", &format!("Run it once without --offline, {own}")),
        host::Error::Unreachable { .. } => {
            report("download_failed", &format!("Set a mirror or a proxy in ~/.m2/settings.xml, {own}"))
        }
        host::Error::Checksum { .. } => {
            report("download_damaged", &format!("Nothing was kept. Check the mirror, {own}"))
        }
        host::Error::Settings { .. } => report("download_failed", "Mend that file: it says where downloads come from."),
    }
}

fn postgres(error: &pg_runtime::Error) -> Report {
    use pg_runtime::Error as E;
    let report = |code, hint: &str| Report::new(ENVIRONMENT, code, error, hint);
    match error {
        _ if error.is_out_of_space() => no_space(),
        E::Cancelled(_) => Report::interrupted(),
        E::Download(error) => download(error),
        E::NoPrograms { .. } | E::Unavailable { .. } | E::TooOld { .. } => {
            report("postgres_unavailable", "Give --postgres a version such as 17, or the folder that holds initdb.")
        }
        E::OutOfReach { .. } => {
            report("postgres_unavailable", "Put the programs where every user can read them, or run as another user.")
        }
        E::NoAccount(_) => report("postgres_unavailable", "Add the entry, or install nss_wrapper (libnss-wrapper)."),
        E::NoEngine { .. } => {
            report("docker_unavailable", "Start Docker or Podman, set DOCKER_HOST, or leave out --image.")
        }
        E::BlindEngine { .. } => report(
            "docker_cannot_see_store",
            "Use a folder that the engine sees under the same path, or leave out --image.",
        ),
        E::Image { .. } => report("image_unavailable", "Check its name, and `docker login` for its registry."),
        E::Docker(_) => report("docker_failed", "Check the engine, and that the network exists."),
        E::PortTaken(_) => report("port_taken", "Choose another with --port, or leave it out to get a free one."),
        E::Io(_) | E::Initdb { .. } | E::Start { .. } | E::Stop { .. } | E::Sql { .. } => {
            report("postgres_failed", "The message is PostgreSQL's own. Check the names, the locale and the settings.")
        }
    }
}

pub(crate) fn liquibase(error: &liquibase_bridge::Error) -> Report {
    use liquibase_bridge::Error as E;
    let report = |code, hint: &str| Report::new(ENVIRONMENT, code, error, hint);
    let supported =
        "Point --liquibase or LIQUIBASE_HOME at Liquibase 4.9 or later. With none at all, one is downloaded.";
    match error {
        E::Cancelled(_) => Report::interrupted(),
        E::Download(error) => download(error),
        E::NoJava(_) => report(
            "java_missing",
            "Install one (`apt install default-jre-headless`, `brew install openjdk`, or https://adoptium.net), \
             and put it on PATH or in JAVA_HOME.",
        ),
        E::NoHome(_) => report("liquibase_unavailable", supported),
        E::Unsupported { .. } => report("liquibase_unsupported", supported),
        E::SwitchedOff => Report::new(USAGE, "usage", error, "Remove that setting."),
        E::Io(_) | E::Died { .. } | E::Log(_) | E::Recompiled => {
            report("liquibase_failed", "Check JAVA_OPTS and the Liquibase home; --verbose shows Java's output.")
        }
        E::Failed(failure) => failed(failure).explain(failure, None),
        E::Framework(failure) => {
            let message = format!("the framework cannot resolve its settings: {error}");
            let hint =
                "Mend them, or set the variables that the application is started with. --profile chooses others.";
            Report::new(USAGE, "invalid_config", message, hint).explain(failure, None)
        }
        E::Project(cause) => match cause.downcast_ref() {
            Some(cause) => remedy::for_project(cause),
            None => report("io", "Check the project's files."),
        },
    }
}

fn failed(failure: &Failure) -> Report {
    let mut message = failure.summary();
    let file = failure.last_file.as_ref().map(|file| file.display().to_string());
    let (exit, code, hint) = match failure.kind() {
        FailureKind::Usage => {
            (USAGE, "usage", "Check the options, liquibase.properties and the LIQUIBASE_* variables.")
        }
        FailureKind::Changelog => {
            if let Some(file) = file.as_ref().filter(|file| !message.contains(file.as_str())) {
                message = format!("{message}\n(the last file that Liquibase opened is {file})");
            }
            (USAGE, "changelog_invalid", "Mend the changelog, or check --changelog-file and --search-path.")
        }
        FailureKind::Step => {
            (FAILED, "precondition_failed", "A changelog's preconditions are judged before its first step.")
        }
        FailureKind::Checksum => {
            (FAILED, "checksum_mismatch", "Undo the edit and add a new changeset, or give it a validCheckSum.")
        }
        FailureKind::Drift => (FAILED, "plan_drift", "Run it again once the files are at rest."),
        FailureKind::OutOfMemory => {
            (ENVIRONMENT, "liquibase_failed", "Give Java more memory, as with JAVA_OPTS=-Xmx2g.")
        }
        FailureKind::NoDriver | FailureKind::Unsupported => {
            (ENVIRONMENT, "liquibase_unsupported", "Put PostgreSQL's JDBC driver into the Liquibase home's lib folder.")
        }
    };
    Report::new(exit, code, message, hint).with(&json!({ "file": file, "line": failure.line }))
}
