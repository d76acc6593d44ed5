//! `diff`, `audit`, `env` and the tree of states.

use serde_json::json;

use crate::support::{Answer, Lab, succeed};

#[test]
fn a_diff_names_objects_and_row_counts() {
    let lab = Lab::new();
    lab.write(
        "a.sql",
        "CREATE TABLE t (a int, b int); CREATE VIEW v AS SELECT 1; CREATE TABLE gone (a int PRIMARY KEY)",
    );
    let database = lab.prepare(&["--sql=a.sql", "--name=dev"]);
    assert_eq!(lab.json(&["diff", &database.state, "dev"])["equal"], true);
    database
        .query("DROP TABLE gone; ALTER TABLE t ALTER b TYPE text; CREATE INDEX i ON t (a); INSERT INTO t VALUES (1)");
    insta::assert_snapshot!(lab.run(&["diff", &database.state, "dev"]).transcript(), @r"
    exit 1
    --- stdout
    + index public.i
    - table public.gone
    - index public.gone_pkey
    ~ column public.t.b
        - integer
        + text
    rows of public.t: 0 -> 1
    --- stderr
    ");
}

#[test]
fn an_audit_tells_a_stale_state_from_what_always_differs() {
    let outside = tempfile::NamedTempFile::new().unwrap();
    let size = format!("(pg_stat_file('{}')).size", outside.path().display());
    let lab = Lab::with(&[&format!("CREATE TABLE t AS SELECT random() AS noise, {size}")]);
    let sound = lab.json(&["audit", "--assume-repeatable"]);
    assert!(sound["equal"] == true && sound["volatile"].to_string().contains("public.t.noise"), "{sound}");
    fs_err::write(outside.path(), "grown").unwrap();
    let stale = lab.run(&["audit", "--assume-repeatable", "--json"]);
    assert_eq!((stale.code, &stale.json()["contents"]), (Some(1), &json!(["public.t.size"])));
    lab.assert_nothing_is_left();
}

#[test]
fn odd_names_stay_text_in_a_shell_a_dsn_and_mermaid() {
    let mut lab = Lab::new();
    for number in 1..=4 {
        lab.write(&format!("{number}.sql"), "SELECT 1");
    }
    let password = "p'a\"s$(s) @:/%\\";
    let database = lab.prepare(&["--sql=.", "--database=d'b/?%\"", "--username=u@:x", "--password", password]);
    lab.json(&["tag", &database.state, "a\"]; <b>"]);
    lab.put_on_path();
    let script = "eval \"$(pgstrata env)\"; printf '%s ' \"$PGPASSWORD\"; env -i \"$(command -v psql)\" \"$DATABASE_URL\" -Atc 'SELECT user'";
    assert_eq!(succeed(lab.program("sh").args(["-c", script])), format!("{password} u@:x\n"));
    let chart = lab.run(&["ls", "--states", "--format=mermaid"]).success().stdout;
    assert!(chart.contains("4.sql [a#34;]#59; #60;b#62;, in use]\"]\n    s0 -->|\"+4 in 4 states\"| s1"), "{chart}");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let lab = Lab::new();
    let mut child = lab.spawn(&["completions", "bash"]);
    child.stdout = None;
    assert_eq!(Answer::of(child).success().stderr, "");
}
