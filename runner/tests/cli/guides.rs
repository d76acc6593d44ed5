//! The commands in `docs/guides`, word for word.

use std::path::Path;

use crate::support::{Lab, succeed};

/// Runs the page's `sh` blocks as one script. A block that starts with a file's name in a comment is that file.
fn follow(lab: &mut Lab, page: &str) -> String {
    let page = fs_err::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/guides").join(page)).unwrap();
    let blocks = page.split("```").skip(1).step_by(2).filter_map(|block| match block.split_once('\n')? {
        ("sh", commands) => Some(commands.to_owned()),
        (_, file) => {
            let comment = file.lines().next()?;
            let name = comment.strip_prefix("# ").or_else(|| comment.strip_prefix("// "))?;
            Some(format!("mkdir -p \"$(dirname {name})\"\ncat > {name} <<'END'\n{file}END\n"))
        }
    });
    lab.put_on_path();
    let output = succeed(lab.program("bash").args(["-euo", "pipefail", "-c", &blocks.collect::<String>()]));
    lab.assert_nothing_is_left();
    output
}

#[test]
fn a_ci_job_checks_a_branch() {
    let output = follow(&mut Lab::shop(), "ci.md");
    for expected in [
        "db/changes/005-emails.sql:3: error[rollback_failed]",
        "db/changes/005-emails.sql:3: warning[blocking_scan]",
        "## pgstrata check passed: 1 waived",
        "- column public.purchase.placed_on: date default CURRENT_DATE",
        "it does not apply: ERROR: could not create unique index",
        "flowchart TD",
        "The cache serves what a plain build makes",
    ] {
        assert!(output.contains(expected), "{output}");
    }
}

#[test]
fn a_developer_keeps_a_database() {
    let mut lab = Lab::shop();
    let output = follow(&mut lab, "development.md");
    for expected in ["second@example.com", "behind its changelog", "dev@2", "put aside"] {
        assert!(output.contains(expected), "{output}");
    }
    assert!(fs_err::read_to_string(lab.project.join(".env")).unwrap().contains("PGUSER=shop\n"));
}

#[test]
fn an_integration_test_gets_a_database() {
    let output = follow(&mut Lab::shop(), "integration-tests.md");
    assert!(output.contains("first@example.com") && output.contains("\"jdbc_url\""), "{output}");
}

#[test]
fn a_script_calls_liquibase() {
    let output = follow(&mut Lab::shop(), "liquibase-command.md");
    assert!(output.contains("3 changesets have not been applied") && output.contains("title-index"), "{output}");
}

#[test]
#[ignore = "needs pytest with the plugin, Go and Node"]
fn pytest_go_and_node_get_a_clean_database_for_each_test() {
    let mut lab = Lab::shop();
    // In a new home, Go would compile its standard library on every run.
    lab.set("GOCACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("go"));
    let output = follow(&mut lab, "database-per-test.md");
    for expected in ["3 passed", "2 passed", "--- PASS: TestProducts/second", "ok 2 - second"] {
        assert!(output.contains(expected), "{output}");
    }
}
