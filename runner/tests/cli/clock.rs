//! States that were made by steps which read the clock.

use crate::support::{Lab, formatted_sql, xml_of_changes};

/// Every state is older than this.
const EXPIRED: &str = "--max-age=0";

/// The positions that `plan` marks.
fn marked(lab: &Lab, arguments: &[&str]) -> Vec<u64> {
    let plan = lab.json(&[&["plan"], arguments].concat())["plan"].as_array().unwrap().clone();
    plan.iter().filter(|step| step["reads_clock"] == true).map(|step| step["position"].as_u64().unwrap()).collect()
}

#[test]
fn a_state_expires_from_the_first_step_that_read_the_clock_and_not_from_one_that_declared_it() {
    let mut lab = Lab::with(&[
        "CREATE TABLE token (n int, at timestamptz DEFAULT now()); ALTER TABLE token ADD day date DEFAULT current_date;
         CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.at = now(); RETURN NEW; END $$;
         CREATE TRIGGER stamp BEFORE UPDATE ON token FOR EACH ROW EXECUTE FUNCTION stamp()",
        "INSERT INTO token VALUES (1, '2020-01-01', '2020-01-01') -- not now()",
        "INSERT INTO token (n) VALUES (2)",
        "CREATE TABLE words AS SELECT 'today' AS word",
        "UPDATE token SET n = n + 1",
        "INSERT INTO token VALUES (3, 'tomorrow', '2020-01-01')",
    ]);
    let first = lab.set("PGSTRATA_RESIDENT_JVM", "true").prepare(&[]);
    assert_eq!(marked(&lab, &[]), [3, 5, 6]);
    assert!(lab.run(&["plan"]).success().stdout.contains("hit   3  log.sql::3::test  (reads the clock)\n"));
    for age in ["--max-age=1h", "--max-age=none"] {
        assert_eq!(lab.prepare(&[age]).state, first.state);
    }

    let miss = lab.json(&["plan", EXPIRED])["first_miss"].clone();
    assert_eq!((&miss["kind"], &miss["position"]), (&"expired".into(), &3.into()));
    lab.write("pgstrata.yaml", "recipes: {own: {maxAge: 0s, stages: [liquibase: {}]}}");
    let again = lab.prepare(&[]);
    assert_eq!(again.steps(), (2, 4));
    assert!(again.query("SELECT min(at) FROM token") > first.query("SELECT min(at) FROM token"));
    assert_eq!(lab.prepare(&["--max-age=day"]).state, again.state);
    assert_eq!(lab.prepare(&["--no-steps", "--from", &first.state]).state, first.state);

    lab.edit("pgstrata.yaml", "0s", "soon");
    assert!(lab.error(&["prepare"], 2, "invalid_config")["message"].as_str().unwrap().contains("no maximum age"));
}

#[test]
fn liquibases_own_ways_to_read_the_clock_are_marked_before_and_after_a_run() {
    let lab = Lab::new();
    lab.write("dates.csv", "n,day\n1,today+7\n");
    let changes = [
        r#"<createTable tableName="t"><column name="n" type="int"/><column name="day" type="date"/>
           <column name="at" type="timestamp" defaultValueComputed="now()"/></createTable>"#,
        r#"<insert tableName="t"><column name="at" valueDate="2020-01-01T00:00:00"/></insert>"#,
        r#"<insert tableName="t"><column name="n" valueNumeric="1"/></insert>"#,
        r#"<dropDefaultValue tableName="t" columnName="at"/>"#,
        r#"<update tableName="t"><column name="day" valueComputed="current_date"/></update>"#,
        r#"<insert tableName="t"><column name="day" type="date" valueDate="now()"/></insert>"#,
        r#"<loadData tableName="t" file="dates.csv"><column name="day" type="date"/></loadData>"#,
        r#"<tagDatabase tag="one"/>"#,
    ];
    lab.write("log.xml", xml_of_changes(&changes));
    let arguments = ["--changelog-file=log.xml"];
    assert_eq!(marked(&lab, &arguments), [3, 5, 6, 7]);
    lab.build(&arguments);
    assert_eq!(marked(&lab, &arguments), [3, 5, 6, 7]);
}

#[test]
fn a_later_stage_and_the_shared_cache_expire_with_the_step() {
    let mut lab = Lab::new();
    lab.write(
        "1.sql",
        "CREATE TABLE t (at timestamptz DEFAULT clock_timestamp(), n int);\nCOPY t FROM stdin;\n\\N\t1\n\\.\n",
    );
    lab.write("2.sql", "INSERT INTO t (n) VALUES (2)");
    lab.write("3.sql", "CREATE TABLE copied AS TABLE t");
    lab.write(
        "pgstrata.yaml",
        "remote: file://remote\nremoteMode: read-write\nrecipes: {own: {stages: [sql: [1.sql, 2.sql], sql: 3.sql]}}",
    );
    fs_err::create_dir(lab.project.join("remote")).unwrap();
    assert_eq!(marked(&lab, &[]), [2]);
    let stamp = |lab: &Lab, arguments: &[&str]| {
        let database = lab.prepare(arguments);
        let seen = (database.steps().1, database.query("SELECT max(at) FROM copied"));
        lab.json(&["rm", &database.id]);
        seen
    };
    let (_, first) = stamp(&lab, &[]);
    let (executed, second) = stamp(&lab, &[EXPIRED]);
    assert!(executed == 2 && second > first);

    lab.store = lab.path("second machine");
    assert_eq!(stamp(&lab, &[]), (0, second.clone()));
    lab.store = lab.path("third machine");
    assert!(stamp(lab.set("PGSTRATA_MAX_AGE", "0"), &[]).1 > second);
}

/// How many steps the second of two prepares runs.
fn run_again(lab: &Lab, arguments: &[&str]) -> u64 {
    lab.build(arguments);
    lab.prepare(arguments).steps().1
}

#[test]
fn rows_with_an_offset_expire_early_and_a_statement_that_wrote_none_costs_nothing() {
    let statements = [
        "CREATE TABLE t (until timestamptz); INSERT INTO t VALUES (now() + interval '1 day');
         UPDATE t SET until = now() + interval '1 ms' WHERE false",
        "CREATE TABLE empty (LIKE t); DO $$ BEGIN UPDATE empty SET until = now() + interval '1 ms'; END $$;
         INSERT INTO t VALUES (now())",
        "ALTER TABLE t ALTER until SET DEFAULT now() + interval '1 ms'",
        "INSERT INTO t SELECT WHERE false",
        "INSERT INTO t DEFAULT VALUES",
    ];
    let lab = Lab::with(&statements);
    for (number, sql) in statements.iter().enumerate() {
        lab.write(&format!("seed/{number}.sql"), sql);
    }
    for steps in ["--changelog-file=log.sql", "--sql=seed"] {
        assert_eq!(run_again(&lab, &[steps]), 1, "{steps}");
        assert_eq!(lab.prepare(&[steps, "--max-age=none"]).steps(), (5, 0));
    }
    let reason = lab.json(&["plan"])["first_miss"]["reason"].to_string();
    assert!(
        reason.contains("log.sql::5::test wrote rows from the clock") && reason.contains("offset of 1ms"),
        "{reason}"
    );
}

#[test]
fn an_offset_to_a_stored_time_has_the_step_that_stored_it_run_again() {
    let statements = [
        "CREATE TABLE t (created timestamptz, until timestamptz)",
        "INSERT INTO t VALUES (now())",
        "UPDATE t SET until = created + interval '1 ms'",
    ];
    let lab = Lab::new();
    for (count, cached) in [(1, 0), (2, 1), (3, 1), (3, 1)] {
        lab.write("log.sql", formatted_sql(&statements[..count]));
        lab.write(&format!("seed/{count}.sql"), statements[count - 1]);
        for steps in ["--changelog-file=log.sql", "--sql=seed"] {
            assert_eq!(lab.prepare(&[steps]).steps().0, cached, "{count} {steps}");
        }
    }
    assert_eq!(lab.prepare(&["--sql=seed", "--max-age=none"]).steps(), (3, 0));
}

#[test]
fn a_constant_or_copied_data_reads_the_clock_in_a_column_for_times() {
    let lab = Lab::new();
    let files = [
        "CREATE TABLE t (at timestamptz, days daterange); CREATE TABLE words (word text)",
        "INSERT INTO words VALUES ('now()'), ('[today,)');\nCOPY words FROM stdin;\nnow\n\\.\n",
        "INSERT INTO t VALUES ('now()')",
        "INSERT INTO t (days) VALUES ('[today,)')",
        "COPY t (at) FROM stdin;\nnow\n\\.\n",
        "\\copy t (days) from days.csv csv",
        "COPY t (at) FROM stdin;\n2020-01-01\n\\.\n",
    ];
    lab.write("days.csv", "\"[yesterday,)\"\n");
    for (number, sql) in files.iter().enumerate() {
        lab.write(&format!("seed/{number}.sql"), sql);
    }
    lab.build(&["--sql=seed"]);
    assert_eq!(marked(&lab, &["--sql=seed"]), [3, 4, 5, 6]);
}
