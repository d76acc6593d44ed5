//! The work that is done ahead of a command or behind it, to make it answer sooner.

use std::path::PathBuf;

use crate::support::{Database, Lab, flip, formatted_sql, succeed, wait_until, xml_of_changes};

const LARGE_TABLE: &str =
    "CREATE TABLE t AS SELECT n, repeat(md5(n::text), 30) AS text FROM generate_series(1, 90000) n";

fn has_tree(lab: &Lab, state: &str) -> bool {
    lab.state_folder(state).join("tree").exists()
}

#[test]
fn the_state_that_an_edit_starts_from_is_restored_ahead_and_a_wrong_guess_does_no_harm() {
    let mut statements = vec!["CREATE TABLE t (a int)", "INSERT INTO t VALUES (1)", "INSERT INTO t VALUES (2)"];
    let lab = Lab::with(&statements);
    lab.build(&[]);
    let prepare = |statements: &[&str]| {
        lab.write("log.sql", formatted_sql(statements));
        let answer = lab.run(&["--json", "--verbose", "prepare"]).success();
        let database = Database::of(answer.json());
        let guess =
            answer.stderr.split_once("restored a state ahead").map(|(_, rest)| rest.starts_with(" was_right=true"));
        (guess, database.steps(), database.query("SELECT string_agg(a::text, ' ' ORDER BY a) FROM t"))
    };
    statements.push("INSERT INTO t VALUES (3)");
    assert_eq!(prepare(&statements), (Some(true), (3, 1), "1 2 3".into()));
    statements[3] = "INSERT INTO t VALUES (4)";
    assert_eq!(prepare(&statements), (Some(true), (3, 1), "1 2 4".into()));
    statements[1] = "INSERT INTO t VALUES (0)";
    assert_eq!(prepare(&statements), (Some(false), (1, 3), "0 2 4".into()));
    statements[0] = "CREATE TABLE t AS SELECT 9 AS a";
    assert_eq!(prepare(&statements), (Some(false), (0, 4), "0 2 4 9".into()));
    lab.json(&["rm", "--all"]);
    lab.assert_nothing_is_left();
}

#[test]
fn what_is_written_to_the_instance_of_a_build_never_reaches_its_state() {
    let mut lab = Lab::new();
    lab.set("PGSTRATA_BACKEND", "copy").write("a.sql", "CREATE TABLE t AS SELECT 7 AS a");
    let first = lab.prepare(&["--sql=a.sql"]);
    first.query("UPDATE t SET a = 8; CHECKPOINT");
    wait_until("the tree is made", || has_tree(&lab, &first.state));
    assert_eq!(lab.prepare(&["--sql=a.sql"]).query("TABLE t"), "7");
    assert_eq!(first.query("TABLE t"), "8");
    lab.json(&["cache", "verify"]);
}

#[test]
fn without_spare_clones_nothing_is_left_for_later() {
    let mut lab = Lab::new();
    lab.set("PGSTRATA_BACKEND", "copy").set("PGSTRATA_SPARE_CLONES", "false").write("a.sql", "CREATE TABLE t ()");
    assert!(has_tree(&lab, &lab.prepare(&["--sql=a.sql"]).state));
}

#[test]
fn a_failure_in_the_background_is_reported_by_the_next_command_alone() {
    let lab = Lab::new();
    lab.write("a.sql", "CREATE TABLE t AS SELECT 7 AS a");
    lab.write("b.sql", "INSERT INTO t VALUES (8)");
    lab.build(&["--sql=a.sql", "--sql=b.sql"]);
    let states = lab.states();
    let treeless = states.iter().find(|state| state["position"] == 1).unwrap()["state_id"].as_str().unwrap();
    lab.wait_for_upkeep();
    flip(&lab.state_folder(treeless).join("delta"), |_| 10);
    // The command that starts the upkeep makes its lock file.
    fs_err::write(lab.store.join(".upkeep.lock"), "").unwrap();
    lab.run(&["upkeep", "--tree", treeless]).success();

    let warning = lab.run(&["ls"]).success().stderr;
    assert!(warning.contains("after an earlier command failed") && warning.contains("checksum"), "{warning}");
    assert_eq!(lab.run(&["ls"]).success().stderr, "");
}

#[test]
fn emptying_the_trash_creates_nothing_in_a_store_that_is_being_deleted() {
    let lab = Lab::new();
    lab.json(&["ls"]);
    fs_err::write(lab.store.join(".upkeep.lock"), "").unwrap();
    fs_err::create_dir_all(lab.store.join("trash/instance/data")).unwrap();
    let contents = || -> Vec<_> {
        let entries = walkdir::WalkDir::new(&lab.store).sort_by_file_name().into_iter();
        entries.map(|entry| entry.unwrap().into_path()).collect()
    };
    for deleted in ["journal", "trash"] {
        fs_err::remove_dir_all(lab.store.join(deleted)).unwrap();
        let mut expected = contents();
        expected.retain(|path| !path.starts_with(lab.store.join("trash/instance")));
        lab.run(&["upkeep"]).success();
        assert_eq!(contents(), expected);
    }
}

#[test]
#[ignore = "needs root"]
fn auto_takes_a_spare_clone_of_a_large_state_and_an_overlay_while_there_is_none() {
    let lab = Lab::new();
    lab.write("a.sql", LARGE_TABLE);
    let Database { state, answer, .. } = lab.prepare(&["--sql=a.sql"]);
    assert_eq!(answer["backend"], "copy");
    wait_until("the tree is made", || has_tree(&lab, &state));
    let backend = || {
        let database = lab.prepare(&["--sql=a.sql"]);
        assert_eq!(database.query("SELECT count(*) FROM t WHERE text = repeat(md5(n::text), 30)"), "90000");
        database.answer["backend"].clone()
    };
    assert_eq!(backend(), "overlay");
    wait_until("there is a spare", || lab.store.join("spares").join(&state).exists());
    assert_eq!(backend(), "copy");
}

#[test]
fn a_jvm_that_has_warmed_up_plans_as_a_new_one_does() {
    let table = |name: &str| format!(r#"<createTable tableName="{name}"><column name="a" type="int"/></createTable>"#);
    let file = r#"<sqlFile path="rows.sql"/>"#;
    let mut lab = Lab::new();
    lab.write("liquibase.properties", "changeLogFile=log.xml");
    lab.write("rows.sql", "INSERT INTO t VALUES (1)");
    lab.write("log.xml", xml_of_changes(&[&table("t"), file, &table("u")]));
    lab.set("PGSTRATA_RESIDENT_JVM", "true").build(&[]);
    // The warm-up begins after a second.
    std::thread::sleep(std::time::Duration::from_secs(2));

    lab.write("rows.sql", "INSERT INTO t VALUES (2)");
    lab.write("log.xml", xml_of_changes(&[&table("t"), file, &table("v")]));
    assert_eq!(lab.compare(&[]), (1, 2));
    lab.edit("log.xml", "</databaseChangeLog>", "<!-- This needs a new plan. --></databaseChangeLog>");
    assert_eq!(lab.set("PGSTRATA_RESIDENT_JVM", "false").prepare(&[]).steps(), (3, 0));
}

#[test]
fn the_first_run_leaves_a_class_archive_that_a_restored_cache_still_has() {
    let mut lab = Lab::with(&["SELECT 1"]);
    let tools = lab.path("tools");
    lab.set("PGSTRATA_TOOLS", &tools).build(&[]);
    let is_archive = |file: &PathBuf| file.extension().is_some_and(|end| end == "jsa");
    lab.json(&["cache", "prune", "--remote", &format!("file://{}", lab.path("remote").display()), "--max-size=1GB"]);
    assert!(host::files_under(&tools, 2).iter().any(is_archive));

    let restore = "tar cf cache.tar tools && rm -r tools && tar xf cache.tar";
    succeed(lab.program("sh").args(["-c", restore]).current_dir(lab.path("")));
    lab.set("JAVA_OPTS", "-Xlog:class+load:file=classes.log").edit("log.sql", "SELECT 1", "SELECT 2");
    lab.build(&[]);
    let loaded = fs_err::read_to_string(lab.project.join("classes.log")).unwrap();
    assert!(loaded.contains("liquibase.Scope source: shared objects file (top)"));
}

#[test]
fn a_java_that_cannot_write_a_class_archive_runs_without() {
    let mut lab = Lab::with(&["SELECT 1"]);
    let tools = lab.path("tools");
    lab.set("PGSTRATA_TOOLS", tools).set("JAVA_OPTS", "-XX:ObjectAlignmentInBytes=16");
    assert_eq!(lab.prepare(&[]).steps(), (0, 1));
}
