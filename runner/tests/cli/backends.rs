//! The backends with real servers on them, and volumes for stores.

use std::path::Path;
use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use crate::support::{Database, Lab, signal, succeed, wait_until};

const STATEMENTS: [&str; 2] = ["CREATE TABLE t AS SELECT 1 AS n", "UPDATE t SET n = 2"];
const BTRFS: &str = "PGSTRATA_TEST_BTRFS";

fn usage(lab: &Lab) -> u64 {
    lab.json(&["cache", "status"])["usage_bytes"].as_u64().unwrap()
}

/// Builds, resumes, rewinds, stops, starts, resets, updates and removes, with the backend that `auto` must choose.
fn whole_life(lab: &Lab, backend: &str) {
    lab.build(&[]);
    lab.edit("log.sql", "n = 2", "n = 3");
    let first = lab.prepare(&[]);
    let rewound = lab.prepare(&["--count=1"]);
    assert_eq!((&first.answer["backend"], first.steps()), (&json!(backend), (1, 1)));
    let before = usage(lab);
    let second = lab.prepare(&[]);
    assert!(usage(lab) - before < 12 << 20, "a clone takes {} bytes", usage(lab) - before);

    first.query("UPDATE t SET n = 4");
    lab.json(&["stop", &first.id]);
    lab.json(&["start", &first.id]);
    assert_eq!([&first, &second, &rewound].map(|database| database.query("TABLE t")), ["4", "3", "1"]);
    assert_eq!(Database::of(lab.json(&["reset", &first.id])).query("TABLE t"), "3");
    assert_eq!(lab.prepare(&["--backend=copy"]).query("TABLE t"), "3");

    let named = lab.up(&["--count=1"]);
    assert_eq!(named.answer["backend"], backend.replace("overlay", "copy"));
    named.query("INSERT INTO t VALUES (0)");
    assert_eq!(lab.up(&[]).query("TABLE t"), "3\n3");
    assert_eq!(Database::of(lab.json(&["reset", "dev"])).query("TABLE t"), "3");
    lab.json(&["rm", "--all"]);
    lab.json(&["cache", "evict", "--all"]);
    lab.assert_nothing_is_left();
    assert_eq!(host::files_under(&lab.store.join("engines"), 9), [] as [&Path; 0]);
}

#[test]
#[ignore = "needs root"]
fn btrfs_works_for_root_and_for_a_user_who_may_not_destroy_subvolumes() {
    for privileged in [true, false] {
        let mut lab = Lab::with(&STATEMENTS);
        lab.store_on(BTRFS);
        if !privileged {
            lab.drop_privileges(None);
        }
        let tree = lab.state_folder(&lab.build(&[])).join("tree/data");
        assert_eq!(succeed(Command::new("btrfs").args(["property", "get", "-ts"]).arg(tree).arg("ro")), "ro=true\n");
        whole_life(&lab, "btrfs");
    }
}

#[test]
#[ignore = "needs root"]
fn overlay_works_for_root_and_in_a_user_namespace() {
    let mut lab = Lab::with(&STATEMENTS);
    lab.drop_privileges(None);
    whole_life(&lab, "overlay");

    let lab = Lab::with(&STATEMENTS);
    whole_life(&lab, "overlay");
    let mut run = lab.spawn(&["run", "--", "sleep", "600"]);
    wait_until("the instance is mounted", || lab.json(&["ls"])["instances"][0]["status"] == "running");
    assert_eq!(lab.mounts(), 1);
    signal(&run, Signal::KILL);
    run.wait().unwrap();
    lab.assert_nothing_is_left();
}

#[test]
#[ignore = "needs root"]
fn copy_shares_blocks_on_xfs() {
    let mut lab = Lab::with(&STATEMENTS);
    lab.store_on("PGSTRATA_TEST_XFS");
    lab.set("PGSTRATA_BACKEND", "copy");
    whole_life(&lab, "copy");
}

#[test]
fn a_backend_that_cannot_work_says_why_and_a_tablespace_is_refused() {
    let lab = Lab::with(&STATEMENTS);
    let error = lab.error(&["prepare", "--backend=btrfs"], 4, "backend_unavailable");
    assert!(error["message"].as_str().unwrap().ends_with("is not on a btrfs file system"));

    let outside = tempfile::tempdir().unwrap();
    let owner = pg_runtime::Account::for_servers().map(|account| account.user);
    fs_err::os::unix::fs::chown(outside.path(), owner, None).unwrap();
    let lab = Lab::with(&[&format!(
        "runInTransaction:false | CREATE TABLESPACE far LOCATION '{}'",
        outside.path().display()
    )]);
    lab.error(&["prepare"], 2, "tablespace_outside_cluster");
    lab.assert_nothing_is_left();
}

/// Undoes what a test has set up, even if the test fails.
struct Finally<'a>(&'a [&'a str]);

impl Drop for Finally<'_> {
    fn drop(&mut self) {
        Command::new(self.0[0]).args(&self.0[1..]).output().unwrap();
    }
}

#[test]
#[ignore = "needs root"]
fn an_image_is_made_missed_mounted_again_and_evicted_from_no_more_than_is_needed() {
    let mut lab =
        Lab::with(&["CREATE TABLE t AS SELECT sha256(n::text::bytea), ${n} AS n FROM generate_series(1, 400000) n"]);
    lab.store = lab.path("store");
    lab.variables.remove("PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES");
    let store = lab.store.to_str().unwrap().to_owned();
    let _unmount = Finally(&["umount", "--lazy", &store]);
    lab.json(&["init", "--store", "image", "--size=2GiB"]);
    assert_eq!(lab.json(&["config", "get", "cache.capacity.reserveBytes"])["value"], (2_u64 << 30) / 10);
    let states = ["-Dn=1", "-Dn=2"].map(|property| lab.build(&[property]));

    succeed(Command::new("umount").arg(&store));
    lab.error(&["ls"], 4, "store_not_mounted");
    lab.error(&["ls", "--store", &format!("{store}/below")], 4, "store_not_mounted");
    lab.json(&["init", "--store=image"]);
    let counted = succeed(Command::new("btrfs").args(["filesystem", "du", "-s", "--raw", &store]));
    let counted: u64 = counted
        .lines()
        .nth(1)
        .unwrap()
        .split_whitespace()
        .skip(1)
        .take(2)
        .map(|bytes| bytes.parse::<u64>().unwrap())
        .sum();
    assert!(usage(&lab).abs_diff(counted) < counted / 20, "{} against {counted}", usage(&lab));

    let free = lab.json(&["cache", "status"])["free_bytes"].as_u64().unwrap();
    lab.set("PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES", (free + (30 << 20)).to_string());
    lab.set("PGSTRATA_CACHE_CAPACITY_MIN_STATE_AGE", "0").json(&["cache", "evict"]);
    assert_eq!(states.map(|state| lab.has_state(&state)), [false, true]);
}

#[test]
#[ignore = "needs root"]
fn a_device_is_formatted_only_on_request_and_only_if_it_is_blank() {
    let mut lab = Lab::new();
    lab.store = lab.path("store");
    fs_err::File::create(lab.path("disk")).unwrap().set_len(300 << 20).unwrap();
    let device = succeed(Command::new("losetup").args(["--find", "--show"]).arg(lab.path("disk")));
    let device = device.trim();
    let store = lab.store.to_str().unwrap();
    let _detach = Finally(&["losetup", "--detach", device]);
    let _unmount = Finally(&["umount", "--lazy", store]);
    let init = ["init", "--store=device", "--device", device, "--format"];
    lab.error(&init[..4], 2, "usage");
    succeed(Command::new("mkfs.ext4").args(["-q", device]));
    lab.error(&init, 2, "usage");
    assert!(succeed(Command::new("blkid").args(["--probe", device])).contains("ext4"));
    succeed(Command::new("wipefs").args(["--all", device]));
    assert_eq!(lab.json(&init)["total_bytes"], 300 << 20);
}
