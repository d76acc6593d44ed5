//! The commit that a check compares with, and what happens when the clone lacks it.

use host::Environment;
use project::Commit;

use crate::support::{Lab, succeed};

const TABLE: &str = "table | CREATE TABLE t (a int); | DROP TABLE t;";

/// `feature` has left `main` at the tag `first`, and has merged it at `second`. Both branches have gone on since.
/// `develop` is where `feature` was two commits ago.
fn upstream() -> Lab {
    let lab = Lab::new();
    let commits = |names: &str| format!("for name in {names}; do git commit -qm $name --allow-empty; done");
    lab.git(&format!("init -qb main && {} && git tag first && git branch feature", commits("root first")));
    lab.git(&format!("status && {} && git tag second && {}", commits("second"), commits("m1 m2 m3")));
    lab.git(&format!(
        "checkout -q feature && git merge -q --no-ff -m merge second && git branch develop && {}",
        commits("f1 f2")
    ));
    lab.git("checkout -q main");
    lab
}

fn id_of(lab: &Lab, name: &str) -> String {
    succeed(lab.program("git").args(["rev-parse", name])).trim().into()
}

/// Runs a script that makes the folder `clone` from `$url`.
fn clone(lab: &Lab, script: &str, variables: &[(&str, &str)]) -> Environment {
    let script = format!("url=file://$PWD; cd ..; rm -rf clone; git init -qb main clone; cd clone; {script}");
    succeed(lab.program("sh").args(["-ec", &script]));
    let variables = variables.iter().map(|(name, value)| (name.into(), value.into())).collect();
    Environment { folder: lab.path("clone"), variables }
}

/// Requires `find` to fail, runs the command in its hint, and returns what it finds then.
#[track_caller]
fn after_remedy(lab: &Lab, environment: &Environment, find: impl Fn() -> Result<Commit, project::Error>) -> String {
    let Err(project::Error::Usage { hint, .. }) = find() else { panic!("{:?}", find()) };
    succeed(lab.program("sh").current_dir(&environment.folder).args(["-c", hint.split('`').nth(1).unwrap()]));
    find().unwrap().id
}

#[test]
fn a_base_that_the_clone_lacks_is_an_error_whose_command_fetches_it() {
    let lab = upstream();
    let detached = "git fetch -q --depth=1 $url feature; git checkout -q --detach FETCH_HEAD";
    let on_own_main = "git fetch -q --depth=1 $url feature; git reset -q --hard FETCH_HEAD";
    let github = [("GITHUB_BASE_REF", "develop"), ("CI_DEFAULT_BRANCH", "main")];
    for (script, variables, base) in [
        (detached, &[][..], "second"),
        (on_own_main, &[], "second"),
        (detached, &github, "develop"),
        ("rm -rf .git; git clone -q --depth=1 -b feature $url .", &[], "second"),
        ("rm -rf .git; git clone -q --depth=1 --no-single-branch -b feature $url .", &[], "second"),
        ("rm -rf .git; git clone -q -o 'up$tream' --single-branch -b feature $url .", &[], "second"),
        ("rm -rf .git; git clone -q --single-branch -b feature $url .; git branch main", &github, "develop"),
        (
            "rm -rf .git; git clone -q --depth=1 -b feature $url .",
            &[("CI_MERGE_REQUEST_TARGET_BRANCH_NAME", "develop"), ("GITHUB_BASE_REF", "")],
            "develop",
        ),
        ("rm -rf .git; git clone -q --single-branch -b feature $url .", &[("CI_DEFAULT_BRANCH", "develop")], "develop"),
        // Git finds `first` here, because the way to `second` is cut off.
        (
            "rm -rf .git; git clone -q -b feature $url .; git fetch -q --depth=1 origin refs/tags/first; \
             git checkout -q --detach $(git commit-tree -p first -p feature -m both feature^{tree}); \
             git fetch -q --depth=1 origin feature; test $(git merge-base HEAD origin/main) = $(git rev-parse first)",
            &[],
            "second",
        ),
    ] {
        let environment = clone(&lab, script, variables);
        assert_eq!(
            after_remedy(&lab, &environment, || Commit::merge_base(&environment, "HEAD")),
            id_of(&lab, base),
            "{script}"
        );
    }
    for name in ["main", "origin/main", "second", "HEAD~1", &id_of(&lab, "main~1")] {
        let environment = clone(&lab, "rm -rf .git; git clone -q --depth=1 -b feature $url .", &[]);
        let meant = name.replace("origin/", "").replace("HEAD", "feature");
        assert_eq!(after_remedy(&lab, &environment, || Commit::named(&environment, name)), id_of(&lab, &meant));
    }
}

#[test]
fn a_clone_with_enough_history_gives_the_base_that_its_job_names() {
    let lab = upstream();
    lab.write("event.json", r#"{"repository": {"default_branch": "develop"}}"#);
    let event = lab.project.join("event.json");
    let whole = "rm -rf .git; git clone -q -b feature $url .";
    for (script, variables, base) in [
        (whole, &[][..], "second"),
        (whole, &[("GITHUB_EVENT_PATH", event.to_str().unwrap())], "develop"),
        (whole, &[("GITHUB_BASE_REF", "main"), ("CI_DEFAULT_BRANCH", "develop")], "second"),
        (&format!("{whole}; git remote set-head origin develop"), &[], "develop"),
        (&format!("{whole}; git remote set-head origin -d; git branch main first"), &[], "second"),
        (&format!("{whole} --depth=4 --no-single-branch"), &[], "second"),
        ("rm -rf .git; git clone -q --depth=1 $url .", &[], "main"),
    ] {
        let found = Commit::merge_base(&clone(&lab, script, variables), "HEAD");
        assert_eq!(found.unwrap().id, id_of(&lab, base), "{script}");
    }
}

#[test]
fn only_all_and_last_do_without_a_release() {
    let lab = Lab::with(&[]);
    let refusal = |arguments: &[&str]| lab.error(&[&["check"], arguments].concat(), 2, "usage")["message"].to_string();
    assert!(refusal(&[]).contains("no Git repository") && refusal(&["--since=main"]).contains("no Git repository"));
    lab.git("init -qb work && git commit -qm work --allow-empty");
    assert!(refusal(&["--strict"]).contains("no default branch"));
    lab.git("checkout -q --orphan main && git commit -qm other --allow-empty && git checkout -q work");
    assert!(refusal(&[]).contains("no history in common with main"));
}

#[test]
fn a_release_whose_changelog_cannot_be_built_is_not_taken_for_one_without() {
    let mut lab = Lab::released(&[TABLE, "broken | SELECT 1 / 0;"]);
    lab.set("PGSTRATA_RESIDENT_JVM", "true").write_log(&[TABLE]);
    let refusal = |arguments: &[&str]| lab.error(&[&["check"], arguments].concat(), 2, "usage")["message"].to_string();
    assert!(refusal(&[]).contains("log.sql::broken::test failed: ERROR: division by zero"));

    lab.write("pgstrata.yaml", "recipes: {old: {stages: [liquibase: {}]}}");
    lab.git("add . && git commit -qm fixed && git branch -f main");
    lab.edit("pgstrata.yaml", "old", "renamed");
    assert!(refusal(&["renamed"]).contains("it has log.sql, but there is no recipe"));
    lab.git("mv log.sql moved.sql");
    assert!(refusal(&["--changelog-file=moved.sql"]).contains("it has log.sql, but Liquibase says"));

    // A changelog that stands beside the released one is new.
    lab.git("checkout -q HEAD log.sql");
    let beside = lab.check(&["--changelog-file=moved.sql"]);
    assert!(beside.steps().0 == 1 && beside.notes()[0].starts_with("Every changeset counts as new"));
}
