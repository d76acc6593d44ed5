//! The budget, on a file system with room to spare.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::json;

use crate::support::{Lab, succeed};

const MAX: &str = "cache.capacity.maxBytes";
const STATEMENT: [&str; 1] = ["CREATE TABLE t AS SELECT '${n}' AS n"];

/// On the copy backend an instance takes as much as its state, which the limits below reckon with. A spare clone
/// would be given up before any state.
fn lab() -> Lab {
    let mut lab = Lab::with(&STATEMENT);
    lab.set("PGSTRATA_BACKEND", "copy").set("PGSTRATA_SPARE_CLONES", "false");
    lab
}

fn usage(lab: &Lab) -> u64 {
    lab.json(&["cache", "status"])["usage_bytes"].as_u64().unwrap()
}

#[test]
fn the_least_recently_used_state_goes_and_leaves_a_tombstone() {
    let lab = lab();
    let [pinned, used, idle] = ["-Dn=1", "-Dn=2", "-Dn=3"].map(|property| lab.build(&[property]));
    lab.json(&["tag", &pinned, "kept", "--pin"]);
    lab.build(&["-Dn=2"]);
    crate::support::wait_until("the upkeep ends", || lab.processes().is_empty());
    let on_disk = succeed(Command::new("du").args(["-s", "-B1"]).arg(&lab.store));
    assert!(on_disk.split('\t').next().unwrap().parse::<u64>().unwrap().abs_diff(usage(&lab)) < 1 << 20);

    // There is no room for another instance, and every state is too young.
    let limit = usage(&lab) * 10 / 9 + (5 << 20);
    lab.json(&["config", "set", MAX, &limit.to_string()]);
    lab.json(&["tag", lab.states()[0]["state_id"].as_str().unwrap(), "base", "--pin"]);
    let full = lab.error(&["prepare", "-Dn=2"], 3, "cache_full_unreclaimable")["details"].clone();
    assert_eq!((&full["reason"], &full["bytes_reclaimable"]), (&json!("usage_above_high_watermark"), &json!(0)));
    assert!(full["blocked_bytes"]["too_young"].as_u64().unwrap() > full["bytes_short"].as_u64().unwrap());
    lab.assert_nothing_is_left();

    lab.json(&["config", "set", "cache.capacity.minStateAge", "0s"]);
    assert_eq!(lab.prepare(&["-Dn=2", "--events=events"]).steps(), (1, 0));
    assert_eq!([&pinned, &used, &idle].map(|state| lab.has_state(state)), [true, true, false]);
    assert!(usage(&lab) <= limit);
    let events = lab.events("events");
    let event = |name: &str| events.iter().find(|event| event["event"] == name).unwrap();
    assert_eq!(event("cache_check")["pressure"], "usage_above_high_watermark");
    assert_eq!(event("cache_evict_candidate")["state_id"], idle);
    assert_eq!(event("cache_evict_result")["actual_bytes"], event("cache_evict_summary")["expected_bytes"]);
    assert_eq!(lab.json(&["plan", "-Dn=3"])["first_miss"]["kind"], "evicted");
    let status = lab.json(&["cache", "status"]);
    assert_eq!(
        (&status["hits"], &status["misses"], &status["last_eviction"]["state_count"]),
        (&json!(2), &json!(3), &json!(1))
    );
}

#[test]
fn a_limit_that_is_too_small_names_one_that_is_enough() {
    let lab = lab();
    lab.json(&["config", "set", MAX, "50MB"]);
    let small = lab.error(&["prepare"], 3, "cache_limit_too_small")["details"].clone();
    assert_eq!(small["effective_max_bytes"], 50_000_000);
    assert!(small["observed_required_bytes"].as_u64().unwrap() > 50_000_000);
    lab.assert_nothing_is_left();
    lab.json(&small["command"].as_str().unwrap().split(' ').skip(1).collect::<Vec<_>>());
    assert_eq!(lab.json(&["config", "get", MAX])["value"], small["recommended_min_bytes"]);
    assert_eq!(lab.prepare(&[]).steps(), (0, 1));
}

#[test]
fn pins_yield_only_to_the_override_and_only_last() {
    let lab = lab();
    let [pinned, plain] = ["-Dn=1", "-Dn=2"].map(|property| lab.build(&[property]));
    lab.json(&["tag", &pinned, "kept", "--pin"]);
    assert_eq!(lab.json(&["cache", "evict", "--all", "--dry-run"])["victims"].as_array().unwrap().len(), 2);
    assert!(lab.has_state(&plain));
    lab.json(&["config", "set", "cache.eviction.emergencyOverridePins", "true"]);
    lab.json(&["cache", "evict", "--all"]);
    assert_eq!([&pinned, &plain].map(|state| lab.has_state(state)), [true, false]);

    for (key, value) in
        [(MAX, "20MB"), ("cache.capacity.minStateAge", "0"), ("cache.eviction.emergencyOverridePins", "false")]
    {
        lab.json(&["config", "set", key, value]);
    }
    assert!(
        lab.error(&["cache", "evict"], 3, "cache_full_unreclaimable")["details"]["blocked_bytes"]["pinned"].is_u64()
    );
    lab.json(&["config", "set", "cache.eviction.emergencyOverridePins", "true"]);
    lab.json(&["cache", "evict"]);
    assert_eq!(lab.states().len(), 1);
}

#[test]
fn a_store_that_cannot_be_measured_is_not_built_in() {
    let mut lab = lab();
    lab.drop_privileges(None);
    lab.json(&["ls"]);
    let closed = lab.store.join("closed");
    fs_err::create_dir(&closed).unwrap();
    fs_err::set_permissions(&closed, PermissionsExt::from_mode(0o000)).unwrap();
    let error = lab.error(&["prepare"], 3, "cache_enforcement_unavailable");
    assert!(error["message"].as_str().unwrap().contains("closed"));
    fs_err::remove_dir(closed).unwrap();
}

#[test]
fn settings_are_checked_stored_and_overridden() {
    let mut lab = Lab::new();
    lab.json(&["config", "set", MAX, "5GiB"]);
    lab.error(&["config", "set", "cache.capacity.lowWatermark", "0.95"], 2, "invalid_setting");
    lab.error(&["config", "set", MAX, "-1"], 2, "invalid_setting");
    lab.error(&["config", "get", "cache.capacity.maxbytes"], 2, "usage");
    lab.set("PGSTRATA_CACHE_EVICTION_POLICY", "value");
    insta::assert_snapshot!(lab.run(&["config", "list"]).transcript(), @r"
    exit 0
    --- stdout
    KEY                                   VALUE       SOURCE
    cache.capacity.maxBytes               5368709120  store
    cache.capacity.reserveBytes           0           environment
    cache.capacity.highWatermark          0.9         default
    cache.capacity.lowWatermark           0.8         default
    cache.capacity.minStateAge            10m         default
    cache.eviction.policy                 value       environment
    cache.eviction.emergencyOverridePins  false       default
    --- stderr
    ");
    assert_eq!(lab.json(&["config", "unset", MAX]), json!({ "key": MAX, "value": 0, "source": "default" }));
}
