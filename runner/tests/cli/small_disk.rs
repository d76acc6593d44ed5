//! The budget on real file systems that are too small.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Database, Lab, Mount, formatted_sql, xml};

const RESERVE: &str = "PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES";

fn on(disk: &Mount, statements: &[&str]) -> Lab {
    let mut lab = Lab::with(statements);
    lab.set("PGSTRATA_BACKEND", "copy");
    lab.store = disk.path().join("store");
    lab
}

/// Runs a prepare that must find the disk full, and returns the phase in which it did.
fn phase_without_space(lab: &Lab, arguments: &[&str]) -> Option<String> {
    let answer = lab.run(&[&["prepare", "--json"], arguments].concat());
    let details = answer.json().get("error")?["details"].clone();
    assert_eq!((answer.code, &details["out_of_space"]), (Some(3), &Value::Bool(true)), "{answer:?}");
    Some(details["phase"].as_str().unwrap().into())
}

#[test]
#[ignore = "needs root"]
fn a_reserve_that_the_user_has_set_is_kept_free() {
    let disk = Mount::tmpfs("size=1g");
    let mut lab = on(&disk, &["SELECT 1"]);
    lab.variables.remove(RESERVE);
    lab.json(&["config", "set", "cache.capacity.reserveBytes", "10GiB"]);
    let small = lab.error(&["prepare"], 3, "cache_limit_too_small")["details"].clone();
    assert_eq!(small["effective_max_bytes"], 0);
    lab.json(&small["command"].as_str().unwrap().split(' ').skip(1).collect::<Vec<_>>());
    let state = lab.build(&[]);

    lab.set(RESERVE, "600MB");
    disk.leave_free(560_000_000);
    let full = lab.error(&["prepare"], 3, "cache_full_unreclaimable")["details"].clone();
    assert_eq!(full["reason"], "physical_free_below_reserve");
    lab.set("PGSTRATA_CACHE_CAPACITY_MIN_STATE_AGE", "0").json(&["cache", "evict"]);
    assert!(lab.json(&["cache", "status"])["free_bytes"].as_u64().unwrap() >= 600_000_000 && !lab.has_state(&state));
}

/// A tmpfs takes memory only for what is written to it.
#[test]
#[ignore = "needs root"]
fn the_default_reserve_shrinks_where_the_disk_cannot_afford_it() {
    for (size, is_whole) in [("size=1g", false), ("size=8g", false), ("size=9500m", false), ("size=40g", true)] {
        let disk = Mount::tmpfs(size);
        let mut lab = on(&disk, &[]);
        lab.variables.remove(RESERVE);
        lab.write("a.sql", "SELECT 1");
        assert_eq!([(); 2].map(|()| lab.prepare(&["--sql=a.sql"]).steps()), [(0, 1), (1, 0)], "{size}");
        let reserve = lab.json(&["cache", "status"])["reserve_bytes"].as_u64().unwrap();
        assert!(reserve > 200 << 20 && (reserve == 10 << 30) == is_whole, "{size}: {reserve}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_full_disk_costs_neither_a_snapshot_nor_the_rows() {
    let disk = Mount::tmpfs("size=1g");
    let mut lab = on(&disk, &["CREATE TABLE t (n int)"]);
    lab.set("PGSTRATA_CACHE_CAPACITY_MIN_STATE_AGE", "0");
    let database = lab.up(&[]);
    database.query("INSERT INTO t VALUES (1)");
    lab.json(&["snapshot", "--tag=mine"]);
    lab.write("log.sql", formatted_sql(&["CREATE TABLE t (n int)", "ALTER TABLE t ADD m int"]));
    let cached = lab.build(&[]);
    lab.set(RESERVE, "900MB");
    disk.leave_free(200_000_000);
    for command in ["reset", "up"] {
        assert_eq!(lab.run(&[command]).code, Some(3), "{command}");
        assert!(lab.has_state(&cached), "{command} evicted for work that could not fit");
        assert_eq!(database.query("TABLE t"), "1");
    }
    assert_eq!(lab.json(&["show", "mine"])["lost"], false);
}

#[test]
#[ignore = "needs root"]
fn less_and_less_is_done_as_the_free_space_falls() {
    let disk = Mount::tmpfs("size=450m");
    let lab = on(&disk, &["SELECT 1", "SELECT 2", "SELECT 3"]);
    let answer = lab.run(&["prepare", "--json"]).success();
    assert!(answer.stderr.contains("under 500 MB free"));
    let first = Database::of(answer.json());
    let states = lab.states();
    assert_eq!(states.len(), 2);
    lab.json(&["tag", states[0]["state_id"].as_str().unwrap(), "base", "--pin"]);

    disk.leave_free(90_000_000);
    lab.error(&["prepare", "--count=1"], 3, "cache_full_unreclaimable");
    assert_eq!(lab.prepare(&[]).steps(), (3, 0));
    disk.leave_free(40_000_000);
    lab.error(&["prepare"], 3, "cache_full_unreclaimable");
    lab.error(&["tag", &first.state, "name"], 3, "cache_full_unreclaimable");

    disk.leave_free(0);
    lab.json(&["rm", "--all"]);
    disk.leave_free(0);
    lab.json(&["cache", "evict", "--all"]);
    assert_eq!(lab.states().len(), 1);
}

#[test]
#[ignore = "needs root"]
fn a_step_that_fills_the_disk_is_a_capacity_error_even_if_failure_is_tolerated() {
    let disk = Mount::tmpfs("size=250m");
    let fills = "CREATE UNLOGGED TABLE big AS SELECT repeat('x', 1000) FROM generate_series(1, 400000)";
    let lab = on(&disk, &[]);
    for statement in [format!("failOnError:false | {fills}"), fills.replace("UNLOGGED", "")] {
        lab.write("log.sql", formatted_sql(&[&statement]));
        assert_eq!(phase_without_space(&lab, &[]).unwrap(), "prepare_step");
        lab.assert_nothing_is_left();
        assert_eq!(lab.states().len(), 1);
    }
}

/// On btrfs even a write to a page that exists needs space, once that page has been synced.
#[test]
#[ignore = "needs root"]
fn room_can_be_made_on_a_full_btrfs() {
    let images = tempfile::tempdir().unwrap();
    let disk = Mount::btrfs(&images.path().join("btrfs"));
    let mut lab = on(&disk, &["SELECT 1", "SELECT pg_sleep(100)"]);
    lab.set("PGSTRATA_BACKEND", "btrfs");
    let mut check = lab.spawn(&["check", "--all", "--events=events"]);
    lab.wait_for_step("events", 2);
    disk.fill();
    lab.json(&["ls"]);
    check.kill().unwrap();
    check.wait().unwrap();
    disk.fill();
    lab.json(&["cache", "evict", "--all"]);
    lab.assert_nothing_is_left();
}

/// A file that is mapped into memory needs all the blocks of a page at once, and the kernel kills for want of them.
#[test]
#[ignore = "needs root"]
fn the_store_can_be_read_however_few_blocks_are_left() {
    let images = tempfile::tempdir().unwrap();
    let disk = Mount::ext4_with_small_blocks(&images.path().join("ext4"));
    let lab = on(&disk, &[]);
    for kibibytes in 1..24 {
        lab.json(&["config", "set", "cache.capacity.minStateAge", &format!("{kibibytes}s")]);
        let filler = disk.leave_free(kibibytes << 10);
        assert!(lab.names().is_empty());
        fs_err::remove_file(filler).unwrap();
    }
}

/// The last changeset takes all but a few of the file system's inodes, one fewer each time.
#[test]
#[ignore = "needs root"]
fn a_disk_that_fills_after_the_check_fails_the_snapshot_or_its_commit() {
    let disk = Mount::tmpfs("size=1g,nr_inodes=6000");
    let lab = on(&disk, &["SELECT 1"]);
    // The first state also makes the folder for all states, which would upset the count.
    lab.build(&[]);
    let filler = disk.path().join("filler");
    lab.write("fill.sh", "mkdir \"$1\"; cd \"$1\"; seq $(($(stat -f -c %d .) - $2)) | xargs touch");
    lab.write(
        "log.xml",
        xml(r#"<changeSet id="1" author="test"><executeCommand executable="sh">
        <arg value="fill.sh"/><arg value="${filler}"/><arg value="${spare}"/></executeCommand></changeSet>"#),
    );
    let mut phases = BTreeSet::new();
    for spare in 0..8 {
        let properties = [format!("-Dfiller={}", filler.display()), format!("-Dspare={spare}")];
        phases.extend(phase_without_space(&lab, &["--changelog-file=log.xml", &properties[0], &properties[1]]));
        fs_err::remove_dir_all(&filler).unwrap();
        lab.json(&["cache", "verify"]);
        lab.assert_nothing_is_left();
        if phases.contains("metadata_commit") {
            break;
        }
    }
    assert_eq!(Vec::from_iter(phases), ["metadata_commit", "snapshot"]);
}
