//! Errors of the store and its journal.

use evictor::Pressure;
use serde_json::json;
use statefs::Obstacle;

use crate::ui::report::{CAPACITY, ENVIRONMENT, Report, USAGE};

pub(crate) fn store_report(error: &statefs::Error) -> Report {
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
        statefs::Error::PackedDamaged { instance, .. } => {
            let hint =
                format!("Restore its folder from a backup, or give it up with `pgstrata rm {}`.", instance.short());
            report(ENVIRONMENT, "state_damaged", &hint)
        }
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

/// For a lack of space that strikes where the store cannot even be opened to look into it.
pub(crate) fn no_space() -> Report {
    let hint =
        "Free some space there, with `pgstrata cache evict --all`, or remove instances that `pgstrata ls` shows.";
    let details =
        json!({ "phase": "metadata_commit", "reason": Pressure::PhysicalFreeBelowReserve, "out_of_space": true });
    Report::new(CAPACITY, "cache_full_unreclaimable", "the store's file system ran out of space", hint).with(&details)
}
