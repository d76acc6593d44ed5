//! SQL steps, held against psql.

use serde_json::json;

use crate::support::{Lab, succeed};

/// Any attempt to start Java fails.
fn without_java() -> Lab {
    let mut lab = Lab::new();
    lab.set("JAVA_HOME", "/nowhere");
    lab
}

#[test]
fn files_run_as_under_psql_and_what_they_include_is_in_the_key() {
    let lab = without_java();
    lab.write(
        "db/V2.sql",
        "CREATE TABLE t (a text); -- ;
         CREATE FUNCTION f() RETURNS text AS $f$ SELECT 'x;y' $f$ LANGUAGE sql;
         CREATE INDEX CONCURRENTLY ON t (a);
         COPY t FROM stdin;\none;\n\\N\n\\.
         \\ir parts/more.psql
         \\copy t FROM 'rows.csv' CSV",
    );
    lab.write("db/parts/more.psql", "\\set b :a\nINSERT INTO t VALUES (:'b');\n\\if :{?c}\nDROP TABLE t;\n\\endif");
    lab.write("db/V10.sql", "SELECT count(*) AS n FROM t \\gset\nSELECT 'INSERT INTO t VALUES (' || :n || ')' \\gexec");
    lab.write("db/V10.down.sql", "DROP TABLE t");
    lab.write("rows.csv", "\"two\nlines\"\n");
    let steps = |value: &str| {
        let variable = format!("a={value}");
        let reference = lab.prepare(&["--no-steps"]);
        let database = lab.prepare(&["--sql=db", "--sql-var", &variable]);
        let psql = ["-v", "ON_ERROR_STOP=1", "-v", &variable, "-f", "db/V2.sql", "-f", "db/V10.sql"];
        lab.run(&[&["psql", &reference.id, "--"], &psql[..]].concat()).success();
        database.assert_holds_the_same_as(&reference);
        database.steps()
    };
    assert_eq!([steps("it's"), steps("it's"), steps("other")], [(0, 2), (2, 0), (0, 2)]);
    lab.edit("db/V10.sql", "count(*)", "count(a)");
    assert_eq!(steps("other"), (1, 1));
    lab.edit("db/parts/more.psql", ":'b'", "'fixed'");
    assert_eq!(steps("other"), (0, 2));
    lab.write("rows.csv", "changed\n");
    assert_eq!(steps("other"), (0, 2));
}

#[test]
fn an_error_gives_its_file_and_line_and_makes_no_state() {
    let lab = without_java();
    lab.write("1.sql", "CREATE TABLE t (a int);");
    lab.write("inner.psql", "SELECT 1;\nSELECT\n  nothing;");
    let cases = [
        ("SELECT 1;\n\\i inner.psql", "inner.psql", 3, "\"nothing\" does not exist"),
        ("\nCOPY t FROM stdin;\n1\nx\n\\.", "2.sql", 4, "invalid input syntax"),
        ("BEGIN;\nINSERT INTO t VALUES (1);", "2.sql", 2, "leaves a transaction open"),
        ("\\i 2.sql", "2.sql", 1, "more than 64 deep"),
        ("\n\\! true", "2.sql", 2, "is not supported"),
    ];
    for (script, file, line, words) in cases {
        lab.write("2.sql", script);
        let error = lab.error(&["prepare", "--sql=*.sql"], 1, "step_failed");
        let place = error["details"]["file"].as_str().unwrap();
        assert!(place.ends_with(file) && error["message"].as_str().unwrap().contains(words), "{error}");
        assert_eq!((&error["details"]["line"], lab.states().len()), (&json!(line), 2), "{error}");
    }
    lab.assert_nothing_is_left();
}

#[test]
fn a_dump_of_a_prepared_database_goes_back_in_unchanged() {
    let mut lab = Lab::shop();
    lab.write(
        "odd.sql",
        "CREATE TABLE \"a;b\" AS SELECT E'\\\\.\\r\\n\\t''é' AS \"c d\"; COMMENT ON TABLE \"a;b\" IS ':x';",
    );
    let original = lab.prepare(&["--changelog-file=db/changelog.xml", "--contexts=demo", "--sql=odd.sql"]);
    let dump = |dsn: &serde_json::Value, options: &[&str]| {
        let text = succeed(lab.program("pg_dump").arg(dsn.as_str().unwrap()).args(options));
        (text.lines().filter(|line| !line.contains("restrict ")).collect::<Vec<_>>().join("\n"), text)
    };
    let (wanted, plain) = dump(&original.answer["dsn"], &[]);
    lab.write("plain.sql", plain);
    lab.write("inserts.sql", dump(&original.answer["dsn"], &["--inserts", "--clean", "--if-exists"]).1);
    for file in ["plain.sql", "inserts.sql"] {
        let restored = lab.prepare(&["--sql", file, "--username=shop"]);
        assert_eq!(dump(&restored.answer["dsn"], &[]).0, wanted);
    }
    lab.set("JAVA_HOME", "/nowhere");
    assert_eq!(lab.prepare(&["--sql=plain.sql", "--username=shop"]).steps(), (1, 0));
}

#[test]
fn an_encoding_is_told_by_its_mark_or_asked_for() {
    let lab = without_java();
    let script = "CREATE TABLE t (a text);\nCOPY t FROM stdin;\né\n\\.\n";
    let wide: Vec<u8> =
        format!("\u{feff}{}", script.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    lab.write("é ü/wide.sql", wide);
    assert_eq!(lab.prepare(&["--sql=é ü"]).query("TABLE t"), "é");
    lab.write("old.sql", script.chars().map(|letter| letter as u8).collect::<Vec<_>>());
    let error = lab.error(&["prepare", "--sql=old.sql"], 2, "usage");
    assert!(
        error["message"].as_str().unwrap().contains("old.sql:3")
            && error["hint"].to_string().contains("--sql-encoding")
    );
    assert_eq!(lab.prepare(&["--sql=old.sql", "--sql-encoding=latin1"]).query("TABLE t"), "é");
}

#[test]
fn a_failed_state_is_saved_on_demand_and_is_never_a_hit() {
    let lab = without_java();
    lab.write("a.sql", "CREATE TABLE half (); SELECT 1/0;");
    assert!(lab.error(&["prepare", "--sql=a.sql"], 1, "step_failed")["details"]["failed_state_id"].is_null());
    let error = lab.error(&["prepare", "--sql=a.sql", "--on-failure=investigative"], 1, "step_failed");
    let failed = error["details"]["failed_state_id"].as_str().unwrap();
    assert_eq!(lab.json(&["show", failed])["status"], "failed");
    let command = error["hint"].as_str().unwrap().split('`').nth(1).unwrap();
    assert_eq!(lab.prepare(&command.split(' ').skip(2).collect::<Vec<_>>()).query("SELECT count(*) FROM half"), "0");
    lab.error(&["prepare", "--sql=a.sql"], 1, "step_failed");
}
