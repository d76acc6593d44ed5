//! Named instances and snapshots, which nothing but the user's own word may remove.

use std::path::{Path, PathBuf};

use rustix::process::{Pid, Signal};
use serde_json::json;

use crate::support::{Answer, Database, Lab, Mount, flip, succeed};

/// The instance `dev` with the rows 1 and 2, and the snapshot `mine` with the row 1.
fn with_data() -> (Lab, Database) {
    let lab = Lab::new();
    lab.write("1.sql", "CREATE TABLE t (n int)");
    lab.write("2.sql", "CREATE INDEX ON t (n)");
    let database = lab.prepare(&["--name=dev", "--sql=*.sql", "--snapshots=every"]);
    database.query("INSERT INTO t VALUES (1)");
    lab.json(&["snapshot", "--tag=mine"]);
    database.query("INSERT INTO t VALUES (2)");
    lab.wait_for_upkeep();
    (lab, database)
}

#[track_caller]
fn assert_is_whole(lab: &Lab) {
    assert_eq!(lab.open("dev").query("TABLE t"), "1\n2");
    let copy = lab.prepare(&["--from=mine", "--no-steps"]);
    assert_eq!(copy.query("TABLE t"), "1");
    lab.json(&["rm", &copy.id]);
}

fn journal_files(lab: &Lab) -> Vec<PathBuf> {
    host::files_under(&lab.store.join("journal"), 1)
}

fn cut(file: &Path, share: u64) {
    let file = fs_err::OpenOptions::new().write(true).open(file).unwrap();
    file.set_len(file.metadata().unwrap().len() * share / 100).unwrap();
}

#[test]
fn what_the_journal_has_lost_is_adopted_again() {
    let harms: [fn(&Path); 3] = [|file| fs_err::remove_file(file).unwrap(), |file| cut(file, 0), |file| cut(file, 50)];
    for (harm, loses_index) in harms.into_iter().flat_map(|harm| [(harm, false), (harm, true)]) {
        let (lab, _) = with_data();
        lab.json(&["tag", "mine", "pinned", "--pin"]);
        for file in journal_files(&lab).iter().filter(|file| !loses_index || file.extension() == Some("log".as_ref())) {
            harm(file);
        }
        if loses_index {
            fs_err::remove_file(lab.store.join("state.db")).unwrap();
        }
        let mut said = lab.run(&["ls"]);
        if said.code != Some(0) {
            assert!(said.stderr.contains("pgstrata journal repair"), "{said:?}");
            said = lab.run(&["journal", "repair"]).success();
        }
        assert!(said.stderr.contains("adopted again (instances: 1, refs: 2"), "{said:?}");
        lab.json(&["journal", "repair"]);
        lab.json(&["cache", "evict", "--all"]);
        assert_is_whole(&lab);
        lab.error(&["rm", "pinned"], 2, "state_protected");
        assert_eq!(lab.up(&["--sql=*.sql"]).query("TABLE t"), "1\n2");
    }
}

#[test]
fn a_folder_that_no_record_describes_is_set_aside() {
    let (lab, database) = with_data();
    lab.json(&["stop"]);
    fs_err::remove_file(lab.store.join("instances").join(&database.id).join("record.json")).unwrap();
    fs_err::remove_dir_all(lab.store.join("journal")).unwrap();
    assert!(lab.run(&["ls"]).success().stderr.contains("set aside in"));
    lab.json(&["rm", "--all"]);
    lab.json(&["cache", "evict", "--all"]);
    assert!(lab.store.join(format!("lost-and-found/instance-{}/data/PG_VERSION", database.id)).exists());
}

#[test]
fn damage_to_the_cache_reaches_neither_a_snapshot_nor_an_instance() {
    for position in 0..3 {
        let (lab, _) = with_data();
        lab.json(&["stop"]);
        let ancestor = lab.states().into_iter().find(|state| state["position"] == position).unwrap();
        flip(&lab.state_folder(ancestor["state_id"].as_str().unwrap()).join("delta"), |length| length / 3);
        assert_eq!(lab.run(&["cache", "verify"]).code, Some(1));
        lab.json(&["cache", "evict", "--all"]);
        assert_is_whole(&lab);

        assert!(lab.error(&["reset"], 4, "state_damaged")["hint"].as_str().unwrap().contains("pgstrata up"));
        assert_eq!(lab.up(&["--sql=*.sql"]).query("TABLE t"), "1\n2");
        assert_eq!(Database::of(lab.json(&["reset"])).query("TABLE t"), "");
    }
}

#[test]
fn a_damaged_snapshot_is_reported_and_its_files_are_kept() {
    let (lab, _) = with_data();
    let id = lab.json(&["show", "mine"])["state_id"].clone();
    lab.json(&["cache", "evict", "--all"]);
    let delta = lab.state_folder(id.as_str().unwrap()).join("delta");
    flip(&delta, |length| length / 3);
    let verified = lab.run(&["cache", "verify", "--json"]);
    assert_eq!((verified.code, &verified.json()["kept_states"]), (Some(1), &json!([id])));
    lab.error(&["prepare", "--from=mine", "--no-steps"], 4, "state_damaged");
    flip(&delta, |length| length / 3);
    assert_is_whole(&lab);
}

#[test]
fn a_named_instance_starts_again_after_the_machine_went_down() {
    let (lab, database) = with_data();
    let settings = "SELECT current_setting('fsync'), current_setting('full_page_writes')";
    assert_eq!((database.query(settings), database.query("SHOW synchronous_commit")), ("on|on".into(), "on".into()));
    assert_eq!(lab.prepare(&["--sql=*.sql"]).query(settings), "off|off");
    database.query("INSERT INTO t VALUES (3)");
    for command in [&["start", "dev"][..], &["env", "dev"], &["up", "--sql=*.sql"]] {
        lab.pretend_reboot(&database.id);
        assert_eq!(lab.json(&["show", "dev"])["status"], "stopped");
        lab.json(command);
        assert_eq!(database.query("TABLE t"), "1\n2\n3");
    }
}

#[test]
#[ignore = "needs root"]
fn a_power_cut_after_each_command_loses_nothing() {
    let images = tempfile::tempdir().unwrap();
    let image = images.path().join("disk");
    let disk = Mount::xfs(&image);
    let mut lab = Lab::new();
    lab.store = disk.path().join("store");
    lab.set("PGSTRATA_SPARE_CLONES", "false");
    let up = || lab.up(&["--sql=*.sql"]);
    let rows_after_a_cut = || {
        let processes = lab.processes();
        disk.cut_power(&image, || {
            for (id, _) in processes {
                rustix::process::kill_process(Pid::from_raw(id).unwrap(), Signal::KILL).ok();
            }
        });
        lab.open("dev").query("SELECT count(*), sum(n) FROM t")
    };
    lab.write("1.sql", "CREATE TABLE t (n int)");
    let database = up();
    assert_eq!(rows_after_a_cut(), "0|");
    database.query("INSERT INTO t SELECT 1 FROM generate_series(1, 1000)");
    assert_eq!(rows_after_a_cut(), "1000|1000");
    lab.write("2.sql", "UPDATE t SET n = n + 1");
    up();
    assert_eq!(rows_after_a_cut(), "1000|2000");
    lab.json(&["snapshot", "--tag=mine"]);
    assert_eq!(rows_after_a_cut(), "1000|2000");
    lab.write("2.sql", "INSERT INTO t VALUES (7)");
    up();
    assert_eq!(rows_after_a_cut(), "1001|1007");
    assert_eq!(lab.open("dev@1").query("SELECT sum(n) FROM t"), "2000");
    database.query("TRUNCATE t");
    lab.json(&["reset"]);
    assert_eq!(rows_after_a_cut(), "1|7");
    assert_eq!(lab.prepare(&["--from=mine", "--no-steps"]).query("SELECT sum(n) FROM t"), "2000");
}

#[test]
fn pressure_takes_a_snapshot_only_after_its_retention_time() {
    let (mut lab, _) = with_data();
    let brief = lab.json(&["snapshot", "--tag=brief", "--retain=1ms"])["state_id"].as_str().unwrap().to_owned();
    lab.json(&["snapshot", "--tag=pinned", "--pin"]);
    lab.json(&["snapshot", "--tag=pinned", "--force"]);
    lab.set("PGSTRATA_CACHE_CAPACITY_MIN_STATE_AGE", "0")
        .set("PGSTRATA_CACHE_EVICTION_EMERGENCY_OVERRIDE_PINS", "true");
    lab.set("PGSTRATA_CACHE_CAPACITY_MAX_BYTES", "1MB");
    let full = lab.error(&["cache", "evict"], 3, "cache_full_unreclaimable");
    assert!(
        full["details"]["blocked_bytes"]["user_data"].is_u64() && full["details"]["command"] != "pgstrata rm --all"
    );
    lab.variables.remove("PGSTRATA_CACHE_CAPACITY_MAX_BYTES");
    let refs = lab.json(&["ls", "--refs"])["refs"].as_array().unwrap().clone();
    let facts = refs.iter().map(|named| json!([named["name"], named["pinned"]]));
    assert_eq!(facts.collect::<Vec<_>>(), [json!(["mine", false]), json!(["pinned", true])]);
    assert!(!lab.has_state(&brief));
    assert_is_whole(&lab);
}

#[test]
fn a_snapshot_without_a_name_stays_until_it_is_removed() {
    let (lab, _) = with_data();
    let id = |answer: serde_json::Value| answer["state_id"].as_str().unwrap().to_owned();
    let unnamed = lab.prepare(&["--sql=*.sql"]);
    unnamed.query("INSERT INTO t VALUES (7)");
    let never_named = id(lab.json(&["snapshot", &unnamed.id]));
    let renamed = id(lab.json(&["show", "mine"]));
    lab.json(&["snapshot", "dev", "--tag=mine", "--force"]);
    let untagged = id(lab.json(&["untag", "mine"]));
    lab.json(&["rm", "--all"]);
    lab.error(&["rm", "--recursive", &unnamed.state], 2, "state_protected");
    lab.wait_for_upkeep();
    flip(&lab.state_folder(&unnamed.state).join("delta"), |length| length / 3);
    assert_eq!(lab.run(&["cache", "verify"]).code, Some(1));
    fs_err::remove_dir_all(lab.store.join("journal")).unwrap();
    lab.json(&["cache", "evict", "--all"]);

    let listed = lab.run(&["ls", "--refs"]).success().stdout;
    for (state, rows) in [(never_named, "7"), (renamed, "1"), (untagged, "1\n2")] {
        assert!(listed.contains(&state[..8]), "{listed}");
        let copy = lab.prepare(&["--no-steps", "--from", &state]);
        assert_eq!(copy.query("TABLE t"), rows);
        lab.json(&["rm", &copy.id, &state]);
        assert!(!lab.has_state(&state));
    }
}

#[test]
fn the_folder_that_stands_in_for_a_home_gets_none_of_the_users_data() {
    let mut lab = Lab::new();
    let temporary = lab.path("");
    lab.drop_privileges(None);
    lab.set("HOME", "/proc/nowhere").set("TMPDIR", temporary);
    lab.write("1.sql", "CREATE TABLE t (n int)");
    let run = |lab: &Lab, arguments: &[&str]| {
        Answer::of(lab.command(&[arguments, &["--json"]].concat()).env_remove("PGSTRATA_STORE").spawn().unwrap())
    };
    lab.store = run(&lab, &["cache", "status"]).success().json()["store"].as_str().unwrap().into();
    run(&lab, &["prepare", "--sql=1.sql"]).success();
    for arguments in [&["up", "--sql=1.sql"][..], &["prepare", "--sql=1.sql", "--name=mine"], &["snapshot"]] {
        assert!(run(&lab, arguments).error(2, "usage")["hint"].as_str().unwrap().contains("--store"));
    }
    assert_eq!(lab.names(), [""]);
    run(&lab, &["up", "--sql=1.sql", "--store", lab.store.to_str().unwrap()]).success();
}

#[test]
fn a_word_that_could_be_a_name_never_reaches_another_project() {
    let (mut lab, theirs) = with_data();
    let other = lab.path("other");
    fs_err::create_dir(&other).unwrap();
    let own = std::mem::replace(&mut lab.project, other);
    for word in ["dev", &theirs.id[..2], &theirs.id[..7]] {
        for command in ["rm", "reset", "stop"] {
            // Two characters may also begin a state's id, which `rm` refuses for its own reasons.
            assert_eq!(lab.run(&[command, word]).code, Some(2), "{command} {word}");
        }
    }
    lab.error(&["rm", "--recursive", "--force", &theirs.state], 2, "state_protected");

    let on_terminal = |answer: &str| {
        let line = format!("echo {answer} | script --quiet --return --command \"$0 rm --all\" /dev/null");
        succeed(lab.program("sh").args(["-c", &line, env!("CARGO_BIN_EXE_pgstrata")]))
    };
    lab.prepare(&["--no-steps"]);
    let asked = on_terminal("");
    assert!(asked.contains(&format!("(dev of {})", own.display())) && asked.contains("Removed 1 instance"), "{asked}");
    assert_eq!(theirs.query("TABLE t"), "1\n2");
    on_terminal("y");
    assert_eq!(lab.names(), [""; 0]);
}

#[test]
fn jvm_stop_removes_nothing_that_pgstrata_has_not_made() {
    let lab = Lab::new();
    lab.json(&["ls"]);
    for folder in [&lab.project, &lab.store] {
        let key = "0123456789abcdef".repeat(2);
        let files = ["src/Main.java".into(), "lib/turn".into(), format!("{key}/notes")].map(|name: String| {
            let path = folder.join("jvm").join(name);
            fs_err::create_dir_all(path.parent().unwrap()).and_then(|()| fs_err::write(&path, "mine")).unwrap();
            path
        });
        Answer::of(lab.command(&["jvm", "stop", "--store"]).arg(folder).spawn().unwrap()).success();
        assert_eq!(files.map(|path| path.exists()), [true; 3]);
    }
}
