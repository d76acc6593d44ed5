//! What is cached of SQL stages.

use engine::{MissKind, Recipe};

use crate::support::{TestProject, steps, value};

#[test]
fn a_refresh_replaces_what_depends_on_the_clock() {
    let project = TestProject::new();
    project.write("a.sql", "CREATE TABLE t AS SELECT clock_timestamp()");
    let time = |refresh| value(&project.prepare(&Recipe { refresh, ..project.recipe() }), "TABLE t");
    let [first, cached, refreshed, after] = [false, false, true, false].map(time);
    assert!(first == cached && cached != refreshed && refreshed == after);
}

#[test]
fn a_file_that_reads_the_server_s_files_runs_every_time() {
    let project = TestProject::new();
    project
        .write("1.sql", "CREATE OR REPLACE FUNCTION f() RETURNS text AS $$ SELECT pg_read_file('x') $$ LANGUAGE sql");
    project.write("2.sql", "CREATE TABLE t AS SELECT PG_READ_FILE('PG_VERSION')");
    assert_eq!([(); 2].map(|()| project.prepare(&project.recipe())).each_ref().map(steps), [(0, 2), (1, 1)]);
}

#[test]
fn a_refused_state_does_not_explain_a_miss_if_another_one_serves_at_its_boundary() {
    let project = TestProject::new();
    project.write("1.sql", r"\i part");
    for part in ["SELECT 1", "SELECT 2", "SELECT 1"] {
        project.write("part", part);
        project.prepare(&project.recipe());
    }
    project.write("2.sql", "SELECT 3");
    let miss = project.engine.preview(&project.recipe()).unwrap().first_miss.unwrap();
    assert_eq!((miss.position, miss.kind), (2, MissKind::StepAdded), "{miss:?}");
}
