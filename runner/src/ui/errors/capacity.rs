//! Errors of the store's budget, each with a command that would help.

use evictor::{Blocker, Key, Pressure, TooSmall, Unreclaimable};
use serde_json::{Value, json};

use super::store::store_report;
use crate::ui::report::{CAPACITY, Report, USAGE};

pub(crate) fn capacity_report(error: &evictor::Error) -> Report {
    let report = |code, Advice { words, command }, mut details: Value| {
        let hint = format!("{words}:  `{command}`.");
        details["command"] = command.into();
        Report::new(CAPACITY, code, error, hint).with(&details)
    };
    match error {
        evictor::Error::Store(error) => store_report(error),
        evictor::Error::Setting { key, .. } => {
            let hint = format!("Correct it with `pgstrata config set {} VALUE`, or in {}.", key.name(), key.variable());
            Report::new(USAGE, "invalid_setting", error, hint).with(&json!({ "setting": key.name() }))
        }
        evictor::Error::Unmeasurable { phase, cause } => {
            let remedy =
                Advice::new("Make all of the store readable to this user, then check it", "pgstrata cache status");
            report("cache_enforcement_unavailable", remedy, json!({ "phase": phase, "cause": cause.to_string() }))
        }
        evictor::Error::Unreclaimable(full) => report("cache_full_unreclaimable", remedy_for_full(full), json!(full)),
        evictor::Error::TooSmall(small) => report("cache_limit_too_small", remedy_for_small(small), json!(small)),
    }
}

struct Advice {
    words: &'static str,
    /// For the user to copy.
    command: String,
}

impl Advice {
    fn new(words: &'static str, command: impl Into<String>) -> Self {
        Self { words, command: command.into() }
    }
}

fn remedy_for_full(full: &Unreclaimable) -> Advice {
    let blocked = |blocker| full.blocked_bytes.get(&blocker).copied().unwrap_or(0);
    let young = full.bytes_reclaimable + blocked(Blocker::TooYoung);
    // No command that is offered for copying may remove the user's data.
    if full.instance_bytes >= full.bytes_short && full.named_instance_bytes == 0 {
        Advice::new("Remove the instances that are no longer needed", "pgstrata rm --all")
    } else if young >= full.bytes_short {
        Advice::new("Evict the young states too", "pgstrata cache evict --all")
    } else if full.instance_bytes >= full.bytes_short {
        Advice::new("Remove the instances that you no longer need, which this lists", "pgstrata ls")
    } else if blocked(Blocker::UserData) >= full.bytes_short {
        Advice::new("Remove the snapshots that you no longer need, which this lists", "pgstrata ls --refs")
    } else if full.reason == Pressure::UsageAboveHighWatermark {
        Advice::new(
            "Unpin some states, or raise the limit",
            set(Key::MaxBytes, 2 * (full.effective_max_bytes + full.bytes_short)),
        )
    } else if full.reserve_bytes > evictor::Headroom::Ample.least_free_bytes() {
        Advice::new("Free some space there, or lower the reserve", set(Key::ReserveBytes, full.free_bytes / 4))
    } else {
        Advice::new("Free some space there, or choose another folder with --store", "pgstrata cache evict --all")
    }
}

fn remedy_for_small(small: &TooSmall) -> Advice {
    let spare = small.file_system_bytes.checked_sub(small.recommended_min_bytes);
    match spare {
        None => {
            Advice::new("The file system is too small, so choose a store on another", "pgstrata prepare --store FOLDER")
        }
        Some(spare) if spare < small.reserve_bytes => {
            Advice::new("Lower the reserve", set(Key::ReserveBytes, spare / 4))
        }
        Some(_) => Advice::new("Raise the limit", set(Key::MaxBytes, small.recommended_min_bytes)),
    }
}

fn set(key: Key, bytes: u64) -> String {
    format!("pgstrata config set {} {}MiB", key.name(), bytes >> 20)
}
