//! Which changesets are checked, and how findings are judged.

use crate::support::Lab;

const TABLE: &str = "table | CREATE TABLE t (a int);";
const INDEX: &str = "index | CREATE INDEX ON t (a);";

#[test]
fn the_default_is_what_is_new_since_the_merge_base() {
    let mut lab = Lab::with(&[]);
    lab.set("PGSTRATA_RESIDENT_JVM", "true").write_log(&[TABLE]);
    lab.git(
        "init -qb main && git commit -qm empty --allow-empty && git tag empty && git add . && git commit -qm release",
    );
    assert_eq!(lab.check(&[]).steps().0, 0);
    let before_changelog = lab.check(&["--since=empty"]);
    assert!(
        before_changelog.steps().0 == 1 && before_changelog.notes()[0].starts_with("Every changeset counts as new")
    );

    lab.git("branch feature");
    lab.write_log(&[TABLE, "elsewhere | CREATE TABLE u ();"]);
    lab.git("commit -qam later && git checkout -q feature");
    lab.write_log(&[TABLE, INDEX, "demo context:@demo | SELECT 1;"]);
    let checked = lab.check(&[]);
    assert_eq!(
        (&checked.answer["scope"]["ref"], checked.answer["checked"][0]["step"].as_str()),
        (&"main".into(), Some("log.sql::index::test"))
    );
    assert_eq!(
        checked.findings(),
        ["index warning rollback_missing", "index warning blocking_scan public.t ShareLock"]
    );
    assert!(checked.notes()[0].starts_with("log.sql::demo::test is new and was not checked"));
    assert!(checked.notes()[1].ends_with("not even for edits: 1 in all"));
    assert!(checked.stderr.contains("new since the merge base with main"), "{}", checked.stderr);

    for wrong in [&["--all", "--last=1"][..], &["--last=0"], &["--sql=log.sql"], &["--sarif=-"], &["--junit=."]] {
        lab.error(&[&["check"], wrong].concat(), 2, "usage");
    }
}

#[test]
fn severities_and_waivers_decide_the_exit_code() {
    let lab = Lab::with(&[]);
    lab.write_log(&[TABLE, INDEX]);
    let exit = |arguments: &[&str]| lab.check(&[&["--last=1"], arguments].concat()).exit;
    assert_eq!((exit(&[]), exit(&["--strict"])), (0, 1));

    let rules = "check:\n  rules: {rollback_missing: off, blocking_scan: error}\n";
    lab.write("pgstrata.yaml", rules);
    assert_eq!(lab.check(&["--last=1"]).findings(), ["index error blocking_scan public.t ShareLock"]);
    let waivers = "  waivers:
    - {step: 'log.sql::index::test', rule: blocking_scan, reason: It has ten rows}
    - {step: 'log.sql::typo::test', rule: destructive, reason: Unused}";
    lab.write("pgstrata.yaml", format!("{rules}{waivers}"));
    let checked = lab.check(&["--last=1", "--strict"]);
    assert_eq!((checked.exit, checked.findings()), (0, Vec::new()));
    assert_eq!(checked.answer["waived"][0]["reason"], "It has ten rows");
    assert_eq!(checked.notes()[0], "A waiver names log.sql::typo::test, which is no changeset of this recipe");

    lab.edit("pgstrata.yaml", "Unused", "' '");
    assert!(lab.error(&["check"], 2, "invalid_config")["message"].as_str().unwrap().contains("needs a reason"));
    lab.write("pgstrata.yaml", "check: {rules: {blocking_scans: off}}");
    assert_eq!(lab.error(&["check"], 2, "invalid_config")["hint"], "Did you mean `blocking_scan`?");
}

#[test]
fn the_last_changesets_are_counted_across_changelogs() {
    let lab = Lab::with(&[]);
    lab.write_log(&[TABLE, INDEX]);
    lab.write(
        "second.sql",
        "--liquibase formatted sql\n--changeset test:drop\nALTER TABLE t DROP a;\n--rollback empty\n",
    );
    lab.write("pgstrata.yaml", "recipes: {app: {stages: [liquibase: {}, liquibase: {changelogFile: second.sql}]}}");
    insta::assert_snapshot!(lab.check(&["--last=2"]).findings().join("\n"), @r"
    index warning rollback_missing
    index warning blocking_scan public.t ShareLock
    drop warning destructive public.t a AccessExclusiveLock
    ");
}
