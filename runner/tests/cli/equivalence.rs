//! What pgstrata serves equals what plain Liquibase makes, whatever was cached before.

use std::process::Command;

use serde_json::Value;

use crate::support::{LIQUIBASE, Lab, formatted_sql, succeed, xml};

const LOG: &str = "--changelog-file=log.xml";

fn first_miss(lab: &Lab, arguments: &[&str]) -> String {
    lab.json(&[&["plan"], arguments].concat())["first_miss"]["reason"].as_str().unwrap().into()
}

fn captured_positions(lab: &Lab) -> Vec<u64> {
    lab.states().iter().map(|state| state["position"].as_u64().unwrap()).collect()
}

#[test]
fn the_example_is_right_when_cold_and_rewound() {
    let lab = Lab::shop();
    assert_eq!(lab.compare(&[]), (0, 8));
    assert_eq!(lab.compare(&["--to-tag=1.0"]), (5, 0));
}

#[test]
fn the_example_is_right_when_filtered_and_edited() {
    let lab = Lab::shop();
    lab.build(&[]);
    assert_eq!(lab.compare(&["--contexts=demo"]), (7, 2));

    lab.write(
        "db/changes/005-more.sql",
        formatted_sql(&["INSERT INTO product (sku, title, price) VALUES ('A', 'a  b', 1)"]),
    );
    assert_eq!(first_miss(&lab, &[]), "db/changes/005-more.sql::1::test is new");
    lab.build(&[]);
    // Liquibase's checksum is the same for both texts.
    lab.edit("db/changes/005-more.sql", "a  b", "a b");
    assert_eq!(lab.compare(&[]), (8, 1));

    lab.edit("db/data/products.csv", "4.50", "4.60");
    assert!(first_miss(&lab, &[]).ends_with("first-products::shop changed, through file db/data/products.csv"));
    assert_eq!(lab.compare(&["--count=3"]), (1, 2));
}

#[test]
fn a_resumed_run_has_the_session_that_the_first_one_had() {
    let lab = Lab::with(&[
        "CREATE SCHEMA app; CREATE ROLE worker; GRANT ALL ON SCHEMA app, public TO worker;
         GRANT ALL ON ALL TABLES IN SCHEMA public TO worker; CREATE SEQUENCE app.one; CREATE SEQUENCE app.\"t?o\" START 7;
         GRANT ALL ON ALL SEQUENCES IN SCHEMA app TO worker",
        "SET search_path = app, public; SET TimeZone = 'Asia/Tokyo'; SET app.tenant = 'it''s';
         SELECT set_config('app.Other', 'b', false); SET session_replication_role = replica",
        "ALTER DATABASE postgres SET work_mem = '77MB'; ALTER ROLE postgres SET DateStyle = 'ISO, DMY';
         ALTER DATABASE postgres SET default_transaction_read_only = on; SELECT nextval('one'), nextval('\"t?o\"')",
        "UPDATE databasechangelog SET orderexecuted = orderexecuted + 50; DELETE FROM databasechangelog WHERE id = '2'",
        "failOnError:false | SELECT nextval('one'), 1 / (random() * 0)::int",
        "runAlways:true | SET ROLE worker; CREATE TABLE runs AS SELECT 1 AS first",
        "CREATE TABLE seen AS SELECT current_user::text AS who, lastval() AS last, currval('\"t?o\"') AS current,
           nextval('one') AS next, (SELECT locked FROM databasechangeloglock),
           (SELECT count(DISTINCT deployment_id) FROM databasechangelog) AS deployments,
           (SELECT string_agg(current_setting(name), ',') FROM unnest(ARRAY['search_path', 'TimeZone', 'app.tenant',
             'app.other', 'work_mem', 'DateStyle', 'session_replication_role']) name) AS settings;
         RESET ROLE; CREATE FUNCTION spelled() RETURNS int LANGUAGE sql SET app.other = 'c' AS 'SELECT 1'",
    ]);
    lab.build(&[]);
    lab.edit("log.sql", "TABLE seen", "TABLE seen_again");
    assert_eq!(lab.compare(&[]), (6, 1));
}

#[test]
fn unlogged_tables_keep_their_rows_in_every_state() {
    let lab = Lab::with(&[
        "CREATE UNLOGGED TABLE fast AS SELECT 1 AS n; SET app.step = '10'",
        "INSERT INTO fast VALUES (current_setting('app.step')::int)",
        "INSERT INTO fast SELECT sum(n) + current_setting('app.step')::int FROM fast",
    ]);
    lab.build(&[]);
    lab.edit("log.sql", "sum(n)", "max(n)");
    assert_eq!(lab.compare(&[]), (2, 1));
    assert_eq!(lab.prepare(&["--count=1"]).query("TABLE fast"), "1");
}

#[test]
fn what_lies_outside_the_checksum_counts() {
    let lab = Lab::new();
    lab.write("rows.csv", "a,b\n1,2\n");
    lab.write("log.xml", xml(r#"
        <changeSet id="1" author="test"><sql>CREATE TABLE t (a int, b int, c int)</sql></changeSet>
        <changeSet id="2" author="test"><preConditions onFail="CONTINUE"><tableExists tableName="later"/></preConditions>
            <sql>INSERT INTO t VALUES (0)</sql></changeSet>
        <changeSet id="3" author="test"><sql>CREATE TABLE later ()</sql></changeSet>
        <changeSet id="4" author="test"><loadData tableName="t" file="rows.csv">
            <column header="a" name="a" type="numeric"/><column header="b" name="b" type="numeric"/></loadData></changeSet>
        <changeSet id="5" author="test"><preConditions onFail="MARK_RAN"><and>
                <changeSetExecuted id="3" author="test" changeLogFile="log.xml"/>
                <changeLogPropertyDefined property="flag"/></and></preConditions>
            <sql>INSERT INTO t VALUES (5)</sql></changeSet>
        <changeSet id="6" author="test" labels="one"><comment>first</comment><sql>SELECT 1</sql>
            <rollback>SELECT 2</rollback></changeSet>"#));
    lab.build(&[LOG]);
    lab.edit("log.xml", "SELECT 2", "SELECT 3");
    assert_eq!(lab.prepare(&[LOG]).steps(), (6, 0));
    lab.edit("log.xml", "first", "second");
    assert_eq!(lab.prepare(&[LOG]).steps(), (5, 1));
    assert_eq!(lab.compare(&[LOG, "-Dflag=1"]), (4, 2));
    lab.edit("log.xml", r#"name="b""#, r#"name="c""#);
    assert_eq!(lab.compare(&[LOG]), (3, 3));
}

#[test]
fn properties_variables_and_settings_count_where_they_are_used() {
    let mut lab = Lab::new();
    lab.write(
        "conf/lb.properties",
        "changeLogFile=log.xml\nparameter.low=file\nurl=jdbc:postgresql://127.0.0.1:1/app?user=own\n",
    );
    lab.write("view.sql", "SELECT '${OWNER}' AS owner");
    lab.write(
        "log.xml",
        xml(r#"
        <changeSet id="1" author="test"><sql>CREATE TABLE t AS SELECT '${low}' AS low,
            timestamptz '2020-01-01 00:00' AS at</sql></changeSet>
        <changeSet id="2" author="test"><createView viewName="v" path="view.sql"/></changeSet>"#),
    );
    let defaults = ["--defaults-file=conf/lb.properties"];
    let first = lab.prepare(&defaults);
    assert_eq!(first.query("SELECT current_database(), current_user, low FROM t"), "app|own|file");

    lab.set("owner", "north");
    assert_eq!(first_miss(&lab, &defaults), "log.xml::2::test changed, through property OWNER");
    assert_eq!(lab.compare(&defaults), (1, 1));
    lab.write("conf/lb.local.properties", "liquibase.databaseChangeLogTableName=history\n");
    assert_eq!(first_miss(&lab, &defaults), "there is a change in liquibase.databaseChangelogTableName");
    lab.set("TZ", "Asia/Tokyo").set("LIQUIBASE_COMMAND_URL", "jdbc:postgresql://127.0.0.1:1/other");
    assert_eq!(lab.compare(&defaults), (0, 2));
    assert_eq!(lab.prepare(&[defaults[0], "--database=flag"]).query("SELECT current_database()"), "flag");
}

#[test]
fn a_file_that_is_read_only_as_a_step_runs_counts() {
    let lab = Lab::new();
    let log = xml(r#"
        <changeSet id="1" author="test"><sql>CREATE TABLE t (body text)</sql></changeSet>
        <changeSet id="2" author="test"><insert tableName="t"><column name="body" valueClobFile="body.txt"/></insert></changeSet>
        <changeSet id="3" author="test"><sql>SELECT 1</sql></changeSet>
        <changeSet id="4" author="test"><sql>SELECT 2</sql></changeSet>"#);
    for (folder, body) in [("a", "one"), ("b", "two")] {
        lab.write(&format!("{folder}/log.xml"), &log);
        lab.write(&format!("{folder}/body.txt"), body);
    }
    let body = |search_path| {
        let database = lab.prepare(&[LOG, search_path]);
        (database.query("TABLE t"), database.steps())
    };
    assert_eq!(body("--search-path=a"), ("one".into(), (0, 4)));
    assert_eq!(body("--search-path=b"), ("two".into(), (1, 3)));
    lab.write("a/body.txt", "three");
    assert_eq!(body("--search-path=a"), ("three".into(), (1, 3)));
    lab.write("a/body.txt", "one");
    assert_eq!(body("--search-path=a"), ("one".into(), (4, 0)));
}

#[test]
fn a_file_that_appears_where_liquibase_had_looked_in_vain_counts() {
    let mut lab = Lab::new();
    lab.set("LIQUIBASE_DUPLICATE_FILE_MODE", "WARN");
    lab.write("late/log.xml", xml(r#"<include file="part.sql"/><include file="extra.sql" errorIfMissing="false"/>"#));
    lab.write("late/part.sql", formatted_sql(&["CREATE SCHEMA app; CREATE TABLE late ()"]));
    lab.write("early/other.txt", "");
    let arguments = [LOG, "--search-path=early,late", "--default-schema-name=public"];
    lab.build(&arguments);
    lab.write("late/extra.sql", formatted_sql(&["CREATE TABLE extra ()"]));
    assert_eq!(lab.compare(&arguments), (1, 1));
    lab.write("early/part.sql", formatted_sql(&["CREATE TABLE early ()"]));
    assert_eq!(lab.compare(&arguments), (0, 2));
}

#[test]
fn a_custom_change_brings_in_the_class_path() {
    let lab = Lab::new();
    let compile = |table: &str| {
        lab.write("Make.java", format!(r#"
            public class Make implements liquibase.change.custom.CustomSqlChange {{
                public liquibase.statement.SqlStatement[] generateStatements(liquibase.database.Database database) {{
                    return new liquibase.statement.SqlStatement[] {{
                        new liquibase.statement.core.RawSqlStatement("CREATE TABLE {table} ()")}};
                }}
                public String getConfirmationMessage() {{ return "made"; }}
                public void setUp() {{}}
                public void setFileOpener(liquibase.resource.ResourceAccessor files) {{}}
                public liquibase.exception.ValidationErrors validate(liquibase.database.Database database) {{ return null; }}
            }}"#));
        let mut javac = Command::new("javac");
        javac.current_dir(&lab.project).args(["-proc:none", "-d", "classes", "Make.java", "-cp"]);
        succeed(javac.arg(LIQUIBASE.join("internal/lib/liquibase-core.jar")));
    };
    compile("one");
    lab.write(
        "classes/log.xml",
        xml(r#"
        <changeSet id="1" author="test"><sql>SELECT 1</sql></changeSet>
        <changeSet id="2" author="test"><customChange class="Make"/></changeSet>
        <changeSet id="3" author="test"><sql>SELECT 3</sql></changeSet>"#),
    );
    let arguments = [LOG, "--classpath=classes"];
    lab.build(&arguments);
    lab.edit("classes/log.xml", "SELECT 3", "SELECT 4");
    assert_eq!(lab.prepare(&arguments).steps(), (2, 1));
    compile("two");
    assert_eq!(lab.compare(&arguments), (1, 2));
}

#[test]
fn a_command_and_all_after_it_run_each_time_unless_the_user_vouches_for_it() {
    let lab = Lab::new();
    lab.write("count.sh", "echo run >> runs");
    lab.write("log.xml", xml(r#"
        <changeSet id="1" author="test"><sql>SELECT 1</sql></changeSet>
        <changeSet id="2" author="test"><executeCommand executable="sh"><arg value="count.sh"/></executeCommand></changeSet>
        <changeSet id="3" author="test"><sql>SELECT 3</sql></changeSet>"#));
    let runs = || fs_err::read_to_string(lab.project.join("runs")).unwrap().lines().count();
    lab.build(&[LOG]);
    lab.build(&[LOG]);
    assert_eq!((runs(), captured_positions(&lab)), (2, vec![0, 1]));
    assert_eq!(first_miss(&lab, &[LOG]), "log.xml::2::test cannot be cached, because it runs a command");
    lab.build(&[LOG, "--assume-repeatable"]);
    lab.build(&[LOG, "--assume-repeatable"]);
    assert_eq!(runs(), 3);
}

#[test]
fn a_file_of_plain_sql_is_a_changelog_of_one_changeset() {
    let lab = Lab::with(&[]);
    lab.write("log.sql", "CREATE TABLE t AS SELECT '${word}' AS n;");
    assert_eq!(lab.compare(&["-Dword=a"]), (0, 1));
    lab.compare(&["-Dword=b"]);
}

#[test]
fn an_empty_plan_makes_liquibases_tables_and_is_cached() {
    let lab = Lab::with(&["context:@never | SELECT 1"]);
    assert_eq!(lab.compare(&[]), (0, 0));
    assert_eq!(lab.json(&["plan"])["first_miss"], Value::Null);
}

#[test]
fn an_unchanged_changelog_starts_no_java_even_from_another_checkout() {
    let mut lab = Lab::shop();
    lab.build(&[]);
    let second = lab.path("second checkout");
    let witness = lab.path("java-was-started");
    crate::support::copy(&lab.project, &second);
    lab.write("../jdk/bin/java", format!("#!/bin/sh\ntouch '{}'\nexit 9\n", witness.display()));
    succeed(Command::new("chmod").arg("+x").arg(lab.path("jdk/bin/java")));
    lab.set("JAVA_HOME", lab.path("jdk"));
    assert_eq!(lab.prepare(&[]).steps(), (8, 0));
    lab.project = second;
    assert_eq!(lab.prepare(&[]).steps(), (8, 0));
    assert!(!witness.exists());

    // The second checkout's own files are checked, by their content: this edit keeps the size and the time.
    let file = lab.project.join("db/views/revenue.sql");
    let modified = fs_err::metadata(&file).unwrap().modified().unwrap();
    lab.edit("db/views/revenue.sql", "AS total", "AS gross");
    fs_err::File::open(&file).unwrap().file().set_modified(modified).unwrap();
    lab.error(&["prepare"], 4, "liquibase_failed");
    assert!(witness.exists());
}

#[test]
fn the_snapshot_setting_chooses_the_boundaries() {
    let lab = Lab::with(&["SELECT 1"; 40]);
    lab.build(&["--snapshots=final", "--count=3"]);
    assert_eq!(captured_positions(&lab), [0, 3]);
    assert_eq!(lab.prepare(&["--snapshots=every"]).steps(), (3, 37));
    assert_eq!(captured_positions(&lab), [0].into_iter().chain(3..=40).collect::<Vec<_>>());
}
