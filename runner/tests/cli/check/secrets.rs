//! Values that no tracked file gives, in reports and in the shared cache.

use crate::support::{Lab, formatted_sql, xml};

const REPORTS: [&str; 3] = ["report.md", "report.sarif", "report.xml"];

/// All that a check prints and writes.
fn all_output(lab: &Lab) -> String {
    let files = ["--markdown", "--sarif", "--junit"].into_iter().zip(REPORTS).flat_map(<[&str; 2]>::from);
    let answer = lab.run(&["check", "--json", "--since=main"].into_iter().chain(files).collect::<Vec<_>>());
    assert!(matches!(answer.code, Some(0 | 1)), "{answer:?}");
    answer.stdout
        + &answer.stderr
        + &REPORTS.map(|name| fs_err::read_to_string(lab.project.join(name)).unwrap()).concat()
}

#[test]
fn a_report_shows_only_the_values_that_git_tracks() {
    let mut lab = Lab::new();
    let changelog = |changes: &str| {
        let released = r#"<property file="local.properties"/><property name="own" value="public-1234"/>
            <changeSet id="1" author="test"><sql>SELECT 1</sql></changeSet>"#;
        xml(&format!("{released}{changes}"))
    };
    lab.write("log.xml", changelog(""));
    lab.write("roles.sql", "\\getenv key SCRIPT_KEY\nALTER DATABASE postgres SET app.script = :'key';");
    lab.write("local.properties", "local=hidden-in-file-1");
    lab.write(".gitignore", "local.properties");
    let recipe = "recipes: {own: {stages: [sql: roles.sql, liquibase: {changelogFile: log.xml, properties: {shown: public-5678}}]}}";
    lab.write("pgstrata.yaml", recipe);
    lab.git("init -q -b main && git add -A && git commit -qm release");
    lab.set("SIGNING_KEY", "hidden-variable-2").set("SCRIPT_KEY", "hidden-in-script-3").build(&[]);
    let changes = r#"<changeSet id="2" author="test"><sql>CREATE VIEW v AS SELECT '${own} ${shown} ${local} ${SIGNING_KEY}' AS x;
            ALTER DATABASE postgres SET app.script = 'none'</sql><rollback>SELECT 1</rollback></changeSet>
        <changeSet id="3" author="test"><sql>SELECT '${SIGNING_KEY}'::int</sql></changeSet>"#;
    lab.write("log.xml", changelog(changes));
    // The second time, all but the failure is remembered.
    for _ in 0..2 {
        let output = all_output(&lab);
        assert!(!output.contains("hidden-"), "{output}");
        for shown in ["public-1234 public-5678 ${local} ${SIGNING_KEY}", "app.script=${SCRIPT_KEY}"] {
            assert!(output.contains(shown), "{shown}: {output}");
        }
    }
    let failed = lab.run(&["prepare"]);
    assert!(failed.stderr.contains("${SIGNING_KEY}") && !failed.stderr.contains("hidden-"), "{failed:?}");
}

#[test]
fn a_database_that_was_built_with_a_secret_stays_off_the_shared_cache() {
    let mut lab = Lab::new();
    lab.write("roles.sql", "CREATE ROLE reader");
    lab.write("log.sql", formatted_sql(&["CREATE TABLE t AS SELECT '${SIGNING_KEY}'::text AS key"]));
    lab.write("pgstrata.yaml", "recipes: {own: {stages: [sql: roles.sql, liquibase: {changelogFile: log.sql}]}}");
    lab.git("init -q -b main && git add -A && git commit -qm release");
    fs_err::create_dir(lab.path("remote")).unwrap();
    let remote = format!("file://{}", lab.path("remote").display());
    lab.set("SIGNING_KEY", "made-up-4711").set("PGSTRATA_REMOTE", remote);
    let warned = lab.run(&["prepare", "--remote-mode=read-write"]).success().stderr;
    assert!(warned.contains("not pushed to the shared cache"), "{warned}");
    lab.json(&["cache", "push", "--all"]);
    lab.json(&["rm", "--all"]);

    lab.store = lab.path("second machine");
    assert_eq!(lab.prepare(&["--remote-mode=read-write-secrets"]).steps(), (1, 1));
    lab.json(&["rm", "--all"]);
    lab.store = lab.path("third machine");
    assert_eq!(lab.prepare(&[]).steps(), (2, 0));
}
