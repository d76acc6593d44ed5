//! Refs, and what `rm` refuses.

use serde_json::{Value, json};

use crate::support::{Answer, Lab, wait_until};

fn obstacles(lab: &Lab, arguments: &[&str]) -> Vec<Value> {
    let error = lab.error(&[&["rm"], arguments].concat(), 2, "state_protected");
    error["details"]["obstacles"].as_array().unwrap().iter().map(|obstacle| obstacle["kind"].clone()).collect()
}

#[test]
fn a_state_that_is_used_pinned_or_a_parent_is_removed_only_on_demand() {
    let mut lab = Lab::with(&["SELECT 1", "SELECT 2"]);
    let database = lab.prepare(&["--name=dev"]);
    let parent = lab.json(&["show", &database.state])["parent_id"].as_str().unwrap().to_owned();
    let tagged =
        lab.json(&["tag", "--nearest", "dev", "it's v1", "--pin", "--label=a", "--label=b", "--visibility=team"]);
    assert_eq!(
        (&tagged["state_id"], &tagged["labels"], &tagged["visibility"]),
        (&json!(database.state), &json!(["a", "b"]), &json!("team"))
    );
    lab.error(&["tag", &parent, "it's v1"], 2, "name_taken");
    lab.json(&["tag", &parent[..8], "week", "--retain=7d"]);

    let own = std::mem::replace(&mut lab.project, std::env::temp_dir());
    lab.error(&["show", "week"], 2, "not_found");
    lab.json(&["tag", &parent, "it's v1"]);
    lab.json(&["untag", "it's v1"]);
    lab.project = own;

    assert_eq!(obstacles(&lab, &["it's v1"]), ["instance", "pinned"]);
    assert_eq!(obstacles(&lab, &["week"]), ["children", "retained"]);
    assert_eq!(obstacles(&lab, &["week", "--force"]), ["children"]);
    assert_eq!(
        lab.json(&["rm", "week", "-rf"]),
        json!({ "instances": [database.id], "states": [parent, database.state] })
    );
    assert_eq!(lab.json(&["ls", "--refs"])["refs"], json!([]));
    lab.assert_nothing_is_left();
}

#[test]
fn a_running_build_is_tagged_at_its_last_or_its_next_boundary() {
    let gate = tempfile::NamedTempFile::new().unwrap();
    let waits = format!(
        "DO $$ BEGIN WHILE (pg_stat_file('{}', true)).size IS NOT NULL LOOP PERFORM pg_sleep(0.02); END LOOP; END $$",
        gate.path().display()
    );
    let lab = Lab::with(&["SELECT 1", &waits, "SELECT 3"]);
    let prepare = lab.spawn(&["prepare", "--events=events", "--assume-repeatable"]);
    lab.wait_for_step("events", 2);
    wait_until("the first state is committed", || lab.states().len() == 2);
    let build = lab.json(&["ls"])["builds"][0]["build_id"].as_str().unwrap().to_owned();
    lab.json(&["tag", "--nearest", &build, "last"]);
    assert_eq!(obstacles(&lab, &["last", "-rf"]), ["build"]);
    let next = lab.spawn(&["tag", "--on-next-boundary", &build, "next"]);
    wait_until("the tag waits", || lab.json(&["journal", "show"]).to_string().contains("ref_awaited"));
    drop(gate);
    Answer::of(next).success();
    Answer::of(prepare).success();
    assert_eq!(["last", "next"].map(|name| lab.json(&["show", name])["position"].clone()), [1, 2]);
}
