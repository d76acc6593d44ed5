//! Errors of finding, downloading and running PostgreSQL and the other tools.

use super::store::no_space;
use crate::ui::report::{ENVIRONMENT, Report, USAGE};

const CONDA_HINT: &str = "It comes from conda-forge. Check server.postgres, and set PGSTRATA_CONDA_CHANNEL to your \
                          company's mirror or HTTPS_PROXY to its proxy. Or install the extensions, or use server.image.";
const CODE_POINT_HINT: &str = "To sort by code point instead, put this into pgstrata.yaml:\nserver: {locale: C.UTF-8}";

pub(crate) fn postgres_report(error: &pg_runtime::Error) -> Report {
    use pg_runtime::Error as E;
    let report = |code, hint: &str| Report::new(ENVIRONMENT, code, error, hint);
    match error {
        _ if error.is_out_of_space() => no_space(),
        E::Cancelled(_) => Report::interrupted(),
        E::CompleteServer(error @ (host::Error::Unreachable(_) | host::Error::Installer { .. })) => {
            download_report(error).change(|problem| problem.hint = CONDA_HINT.into())
        }
        E::Download(error) | E::CompleteServer(error) => download_report(error),
        E::LacksExtensions { .. } => report(
            "postgres_unavailable",
            "Check server.extensions. Besides PostgreSQL's own, pgstrata downloads postgis, vector, lz4 and zstd, unless \
             server.postgres names a folder. For any other, install its package, or name an image that has it in \
             server.image.",
        ),
        E::NoCompleteServer(_) => report(
            "postgres_unavailable",
            "Install the packages, as with `apk add postgresql postgis postgresql-pgvector`, or name an image in \
             server.image.",
        ),
        _ if error.is_out_of_shared_memory() => report(
            "postgres_failed",
            "Too many servers run at once. Stop some (`pgstrata ls`, `pgstrata stop`), or raise the system's limit: \
             kern.sysv.shmmni on macOS, which allows 32, or kernel.shmmni on Linux.",
        ),
        E::NoPrograms { .. } | E::Unavailable { .. } | E::TooOld { .. } => {
            report("postgres_unavailable", "Give --postgres a version such as 17, or the folder that holds initdb.")
        }
        E::Inaccessible { .. } => {
            report("postgres_unavailable", "Put the programs where every user can read them, or run as another user.")
        }
        E::UnknownLocale(_) => {
            report("locale_unavailable", "Give server.locale a name such as en_US.UTF-8, de_DE.UTF-8 or C.UTF-8.")
        }
        E::LocaleNotInstalled { cause, .. } => {
            let first = match cause {
                host::Error::Offline { .. } => "Run it once without --offline",
                host::Error::Unreachable(_) | host::Error::Checksum { .. } => {
                    "Set PGSTRATA_CONDA_CHANNEL to a mirror of conda-forge"
                }
                host::Error::Installer { .. } => "Repair the sources",
                _ => return download_report(cause),
            };
            let hint =
                format!("{first}, or install the package locales (on Fedora, glibc-locale-source). {CODE_POINT_HINT}");
            download_report(cause).change(|problem| (problem.message, problem.hint) = (error.to_string(), hint))
        }
        E::NoTextOrder { .. } => report(
            "locale_unavailable",
            &format!("Name an image in server.image, or use a PostgreSQL 15 or later with ICU. {CODE_POINT_HINT}"),
        ),
        E::NoAccount(_) => report("postgres_unavailable", "Add the entry, or install nss_wrapper (libnss-wrapper)."),
        E::NoEngine { .. } => {
            report("docker_unavailable", "Start Docker or Podman, set DOCKER_HOST, or leave out --image.")
        }
        E::EngineCannotAccessFiles { .. } => report(
            "docker_cannot_see_store",
            "Use a folder that the engine sees under the same path, or leave out --image.",
        ),
        E::Image { .. } => report("image_unavailable", "Check its name, and `docker login` for its registry."),
        E::Docker(_) => report("docker_failed", "Check the engine, and that the network exists."),
        E::PortTaken(_) => report("port_taken", "Choose another with --port, or leave it out to get a free one."),
        E::Io(_) | E::Initdb { .. } | E::Start { .. } | E::Stop { .. } | E::Sql { .. } => {
            report("postgres_failed", "The message is PostgreSQL's own. Check the names, the locale and the settings.")
                .explain_message(&error.to_string(), None)
        }
    }
}

pub(crate) fn download_report(error: &host::Error) -> Report {
    let report = |code, hint: &str| Report::new(ENVIRONMENT, code, error, hint);
    let own = "or name your own with --liquibase or --postgres.";
    match error {
        host::Error::Cancelled(_) => Report::interrupted(),
        host::Error::Io(_) => report("io", "Set PGSTRATA_TOOLS to a folder that can be written and has room."),
        host::Error::Offline { .. } => report("offline", &format!("Run it once without --offline, {own}")),
        host::Error::Unreachable(_) => {
            report("download_failed", &format!("Set a mirror or a proxy in ~/.m2/settings.xml, {own}"))
        }
        host::Error::Checksum { .. } => {
            report("download_damaged", &format!("Nothing was kept. Check the mirror, {own}"))
        }
        host::Error::Text(error) => text_report(error),
        host::Error::Settings { .. } => report("download_failed", "Fix that file: it says where downloads come from."),
        host::Error::Installer { .. } => report("download_failed", &format!("Try again, {own}")),
        host::Error::Password { .. } => report(
            "download_failed",
            "Encrypt it with `mvn --encrypt-password` of Maven 3, or write it as ${env.NAME} and set that variable.",
        ),
    }
}

pub(crate) fn text_report(error: &host::TextError) -> Report {
    Report::new(USAGE, "invalid_config", error, error.remedy).with(&serde_json::json!({ "line": error.line }))
}
