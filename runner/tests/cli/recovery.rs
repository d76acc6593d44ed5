//! Damage to the index, the journal and the states.

use std::path::Path;

use serde_json::json;

use crate::support::{Lab, flip};

const STATEMENTS: [&str; 3] = ["CREATE TABLE t (n int)", "INSERT INTO t VALUES (1)", "INSERT INTO t VALUES (2)"];

#[test]
fn the_index_is_rebuilt_and_a_damaged_journal_is_repaired() {
    let lab = Lab::with(&STATEMENTS);
    let state = lab.build(&[]);
    lab.json(&["tag", &state, "kept", "--pin"]);
    let states = lab.states();
    lab.wait_for_upkeep();
    let index = lab.store.join("state.db");
    fs_err::remove_file(&index).unwrap();
    assert_eq!(lab.states(), states);
    fs_err::write(&index, vec![7; 20_000]).unwrap();
    assert_eq!(lab.states(), states);

    let segment = host::files_under(&lab.store.join("journal"), 1)
        .into_iter()
        .find(|file| file.extension() == Some("log".as_ref()))
        .unwrap();
    let whole = fs_err::read(&segment).unwrap();
    fs_err::write(&segment, [&whole[..], &whole[..20]].concat()).unwrap();
    assert_eq!(lab.states(), states);

    // The first record only says that a build began.
    flip(&segment, |_| 40);
    let error = lab.error(&["ls"], 4, "journal_damaged");
    assert_eq!(error["details"], json!({ "file": segment, "offset": 0, "after_lsn": 0 }));
    lab.error(&["journal", "verify"], 4, "journal_damaged");
    let repaired = lab.json(&["journal", "repair", "--skip-damaged"]);
    assert_eq!(repaired["skipped"][0]["last_lsn"], 1);
    assert!(Path::new(repaired["kept_in"].as_str().unwrap()).join(segment.file_name().unwrap()).exists());
    assert_eq!(lab.states(), states);
    assert_eq!(lab.prepare(&[]).steps(), (3, 0));
}

#[test]
fn a_damaged_or_missing_state_is_never_served() {
    let lab = Lab::with(&STATEMENTS);
    let prepare_again = |steps| {
        let answer = lab.run(&["prepare", "--json"]).success();
        assert!(answer.stderr.contains("warning: state "), "{}", answer.stderr);
        let database = crate::support::Database::of(answer.json());
        assert_eq!((database.query("TABLE t").as_str(), database.steps()), ("1\n2", steps));
        lab.json(&["rm", &database.id]);
        lab.wait_for_upkeep();
        lab.state_folder(&database.state)
    };
    let folder = lab.state_folder(&lab.build(&[]));
    lab.wait_for_upkeep();
    flip(&folder.join("tree/data/global/pg_control"), |_| 100);
    let folder = prepare_again((3, 0));
    fs_err::remove_dir_all(folder).unwrap();
    prepare_again((2, 1));

    let second = lab.states()[2]["state_id"].as_str().unwrap().to_owned();
    flip(&lab.state_folder(&second).join("delta"), |length| length / 3);
    let verified = lab.run(&["cache", "verify", "--json"]);
    assert_eq!((verified.code, &verified.json()["damaged"][0]["state_id"]), (Some(1), &json!(second)));
    assert!(lab.json(&["plan"])["first_miss"]["reason"].as_str().unwrap().contains("dropped as damaged"));
    assert_eq!(lab.prepare(&[]).steps(), (1, 2));
}

#[test]
fn a_store_of_a_newer_format_is_refused_untouched() {
    let lab = Lab::new();
    fs_err::create_dir_all(&lab.store).unwrap();
    fs_err::write(lab.store.join("store.json"), r#"{"format": 99}"#).unwrap();
    lab.error(&["ls"], 4, "store_too_new");
    assert_eq!(fs_err::read_dir(&lab.store).unwrap().count(), 1);
}
