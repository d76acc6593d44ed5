//! What a front end is told.

use engine::{Error, Event, InstanceOptions, MissKind};

use crate::support::TestProject;

fn outline(project: &TestProject) -> Vec<String> {
    let line = |event| match event {
        Event::Lookup { cached, total, .. } => Some(format!("{cached} of {total} cached")),
        Event::Rerun { kind: MissKind::StepChanged, reason } => Some(reason),
        Event::StepApplied { step, .. } => Some(format!("applied {step}")),
        Event::StepFailed { step, sql_state, .. } => Some(format!("{step} failed with {}", sql_state?)),
        Event::InstanceReady { .. } => Some("ready".into()),
        _ => None,
    };
    project.take_events().into_iter().filter_map(line).collect()
}

#[test]
fn a_build_a_hit_and_a_failure_are_reported_as_events_and_errors() {
    let project = TestProject::new();
    project.write("1.sql", "CREATE TABLE t (n int)");
    project.write("2.sql", "INSERT INTO t VALUES (1)");
    project.prepare(&project.recipe());
    assert_eq!(outline(&project), ["0 of 2 cached", "applied 1.sql", "applied 2.sql", "ready"]);
    project.prepare(&project.recipe());
    assert_eq!(outline(&project), ["2 of 2 cached", "ready"]);

    project.write("2.sql", "\nINSERT INTO t VALUES (1 / 0)");
    let Err(Error::Step(failure)) = project.engine.prepare(&project.recipe(), &InstanceOptions::default()) else {
        panic!("the step did not fail");
    };
    assert_eq!((failure.file.as_str(), failure.line), ("2.sql", Some(2)));
    assert_eq!(outline(&project), ["1 of 2 cached", "2.sql changed", "2.sql failed with 22012"]);
}
