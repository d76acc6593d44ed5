//! What a resumed run is given of the first run's session, and what becomes of the rest.

use serde_json::Value;

use crate::support::{LIQUIBASE, Lab, formatted_sql, succeed, xml_of_changes};

const VOUCH: &str = "--assume-resumable";

/// Runs the statements, and then compares with these after them. Returns how many steps were cached.
#[track_caller]
fn cached_with(lab: &Lab, statements: &[&str], appended: &[&str]) -> u64 {
    lab.write("log.sql", formatted_sql(&[statements, appended].concat()));
    lab.compare(&[]).0
}

fn built(statements: &[&str]) -> Lab {
    let mut lab = Lab::with(statements);
    lab.set("PGSTRATA_RESIDENT_JVM", "true").build(&[]);
    lab
}

fn first_miss(lab: &Lab) -> Value {
    lab.json(&["plan"])["first_miss"]["reason"].clone()
}

#[test]
fn a_boundary_whose_session_held_something_is_resumed_from_unless_a_later_step_may_notice() {
    let statements = [
        "CREATE TYPE mood AS ENUM ('calm')",
        "CREATE TEMP TABLE scratch AS SELECT 5 AS n, 'calm'::mood",
        "PREPARE later AS SELECT 1; DECLARE open CURSOR WITH HOLD FOR SELECT 1; SELECT pg_advisory_lock(1)",
        "SELECT setseed(0.5)",
        "CREATE TABLE t (n float, note text)",
    ];
    let lab = built(&statements);
    // The captured session's temporary table must be gone, also where the plan ends at a capture in mid-run.
    let temporary = "SELECT count(*) FROM pg_class WHERE relpersistence = 't'";
    assert_eq!(lab.prepare(&["--count=3"]).query(temporary), "0");
    assert_eq!(cached_with(&lab, &statements[..4], &["CREATE TABLE other AS SELECT 'scratch' AS note"]), 4);
    assert_eq!(lab.prepare(&[]).query(temporary), "0");

    lab.write("log.sql", formatted_sql(&[&statements[..], &["INSERT INTO t SELECT random()"]].concat()));
    let reason = "the state after log.sql::4::test cannot be used: its session had a seeded random() from \
                  log.sql::4::test, which log.sql::6::test may need; if it does not, --assume-resumable resumes \
                  from there";
    assert_eq!([first_miss(&lab), first_miss(&lab)], [reason; 2]);
    assert_eq!(lab.compare(&[]), (3, 3));
    assert_eq!(cached_with(&lab, &statements, &["CREATE TABLE u AS EXECUTE later"]), 2);
    assert_eq!(cached_with(&lab, &statements, &["failOnError:false | DROP TYPE mood"]), 1);
}

#[test]
fn a_resumed_run_draws_from_sequences_what_the_first_one_would() {
    let statements = [
        "CREATE SEQUENCE ahead CACHE 10; CREATE SEQUENCE forgot CACHE 10; CREATE SEQUENCE raised; CREATE SEQUENCE twin;
         CREATE SEQUENCE stepped CACHE 10",
        "SELECT nextval('ahead'), nextval('ahead'), nextval('forgot'), nextval('stepped'), nextval('twin'), nextval('raised')",
        "ALTER SEQUENCE forgot OWNED BY NONE; ALTER SEQUENCE stepped INCREMENT 7;
         ALTER SEQUENCE raised MINVALUE 1000 START 1000 RESTART",
    ];
    let seen = "CREATE TABLE seen AS SELECT concat_ws(' ', setval('twin', 50), lastval(), currval('raised'), currval('forgot'),
                nextval('ahead'), nextval('forgot'), nextval('stepped'), nextval('raised'))";
    let lab = built(&statements);
    assert_eq!(cached_with(&lab, &statements, &[seen]), 3);
    assert_eq!(lab.prepare(&[]).query("TABLE seen"), "50 1 1 1 3 11 17 1000");
}

#[test]
fn a_setting_is_saved_if_the_function_that_sets_it_has_run_by_whatever_way() {
    let statements = [
        "CREATE TABLE owner (n int PRIMARY KEY); CREATE TABLE pet (n int REFERENCES owner ON DELETE CASCADE, name text);
         CREATE FUNCTION remember(k text, v text) RETURNS text LANGUAGE plpgsql
           AS $$ BEGIN RETURN set_config('app.' || k, v, false); END $$;
         CREATE FUNCTION mourn() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM remember('gone', OLD.name); RETURN NULL; END $$;
         CREATE FUNCTION rename() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM remember(NEW.name, 'x'); RETURN NULL; END $$;
         CREATE TRIGGER mourn AFTER DELETE ON pet FOR EACH ROW EXECUTE FUNCTION mourn();
         CREATE TRIGGER rename AFTER UPDATE ON pet FOR EACH ROW EXECUTE FUNCTION rename()",
        "INSERT INTO owner VALUES (1), (2); INSERT INTO pet VALUES (1, 'rex'), (2, 'tom')",
        "DELETE FROM owner WHERE n = 1",
        "UPDATE pet SET name = name || 'my'",
    ];
    let read = |name: &str| format!("CREATE TABLE seen AS SELECT current_setting('app.{name}', true)");
    let lab = built(&statements);
    assert_eq!(cached_with(&lab, &statements, &[&read("gone")]), 4);
    assert_eq!(cached_with(&lab, &statements, &[&read("tommy")]), 3);
    // That run knew which name to ask for.
    assert_eq!(cached_with(&lab, &statements, &["SELECT 1", &read("tommy")]), 4);
}

#[test]
fn a_step_that_turns_out_to_need_the_old_session_runs_again_unless_the_user_vouches() {
    // The plan's text does not show that the last step reaches the temporary table.
    let statements = [
        "CREATE TABLE log (found bool); CREATE FUNCTION look() RETURNS event_trigger LANGUAGE plpgsql
           AS $$ BEGIN INSERT INTO log SELECT to_regclass('scratch') IS NOT NULL; END $$;
         CREATE EVENT TRIGGER look ON ddl_command_end WHEN TAG IN ('COMMENT') EXECUTE FUNCTION look()",
        "CREATE TEMP TABLE scratch ()",
        "SELECT 1",
    ];
    let lab = built(&statements);
    lab.write("log.sql", formatted_sql(&[&statements[..], &["COMMENT ON TABLE log IS 'x'"]].concat()));
    let vouched = lab.prepare(&[VOUCH]);
    assert_eq!((vouched.steps(), vouched.query("TABLE log")), ((3, 1), "f".into()));
    lab.write("pgstrata.yaml", "recipes: {own: {assumeResumable: true, stages: [liquibase: {}]}}");
    assert_eq!(lab.prepare(&[]).state, vouched.state);

    // Those who have not vouched are not served that state.
    lab.edit("pgstrata.yaml", "true", "false");
    let answer = lab.run(&["prepare"]).success();
    let reasons: Vec<_> = answer.stderr.lines().filter_map(|line| line.strip_prefix("Running steps again: ")).collect();
    assert!(
        reasons[0].ends_with("built with --assume-resumable, in a session that lacked the temporary table scratch")
    );
    assert!(reasons[1].contains("its session had the temporary table scratch, which log.sql::4::test may need"));
    assert_eq!(lab.compare(&[]), (4, 0));
}

#[test]
fn a_custom_change_is_judged_by_the_sql_that_it_sends_and_by_its_class() {
    let lab = Lab::new();
    lab.write(
        "Count.java",
        r#"
        public class Count implements liquibase.change.custom.CustomTaskChange {
            static int runs;
            public void execute(liquibase.database.Database database) throws liquibase.exception.CustomChangeException {
                // Code that loads data often casts the connection like this.
                var connection = (org.postgresql.jdbc.PgConnection) database.getConnection().getUnderlyingConnection();
                try (var statement = connection.createStatement()) {
                    statement.execute("SET app.runs = '" + ++runs + " in " + java.time.Year.now() + "'");
                } catch (java.sql.SQLException error) { throw new liquibase.exception.CustomChangeException(error); }
            }
            public String getConfirmationMessage() { return "counted"; }
            public void setUp() {}
            public void setFileOpener(liquibase.resource.ResourceAccessor files) {}
            public liquibase.exception.ValidationErrors validate(liquibase.database.Database database) { return null; }
        }"#,
    );
    succeed(
        lab.program("javac")
            .args(["-proc:none", "-d", "classes", "Count.java", "-cp"])
            .arg(LIQUIBASE.join("internal/lib/*")),
    );
    let arguments = ["--changelog-file=log.xml", "--classpath=classes"];
    let write = |changes: &[&str]| lab.write("log.xml", xml_of_changes(changes));
    let count = r#"<customChange class="Count"/>"#;
    let read = "<sql>CREATE TABLE t AS SELECT current_setting('app.runs')</sql>";
    write(&["<sql>SELECT 1</sql>", count]);
    lab.build(&arguments);
    write(&["<sql>SELECT 1</sql>", count, read]);
    assert_eq!(lab.compare(&arguments), (2, 1));
    write(&["<sql>SELECT 1</sql>", count, count, read]);
    assert_eq!(lab.compare(&arguments), (1, 3));
    assert_eq!(lab.json(&[&["plan"], &arguments[..]].concat())["plan"][1]["reads_clock"], true);
}

#[test]
fn a_resume_that_fails_is_a_warning_and_the_build_starts_earlier() {
    // No new session can be given a setting that names something which is gone.
    let statements = [
        "CREATE TEXT SEARCH CONFIGURATION own (COPY = simple); SET default_text_search_config = own",
        "DROP TEXT SEARCH CONFIGURATION own",
        "SELECT 1",
        "CREATE UNLOGGED TABLE fast ()",
    ];
    let lab = built(&statements[..3]);
    lab.write("log.sql", formatted_sql(&[&statements[..], &["CREATE TABLE last ()"]].concat()));
    let answer = lab.run(&["prepare", "--quiet"]).success();
    assert!(answer.stderr.starts_with("warning: pgstrata could not resume after log.sql::3::test ("), "{answer:?}");
    assert_eq!(lab.compare(&[]), (5, 0));

    // The same goes for the restart by which unlogged tables are captured.
    assert!(lab.run(&["prepare", "--refresh"]).success().stderr.contains("could not resume after log.sql::4::test"));
    assert_eq!(lab.compare(&[]), (5, 0));
}

#[test]
fn a_session_that_cannot_be_saved_is_no_failure_of_the_build() {
    // A role that has been revoked stays in force, but cannot be put aside and taken again.
    let lab = Lab::with(&[
        "CREATE ROLE member; CREATE ROLE team ROLE member; GRANT ALL ON SCHEMA public TO team;
         GRANT ALL ON ALL TABLES IN SCHEMA public TO team;
         CREATE PROCEDURE leave() SECURITY DEFINER LANGUAGE sql AS 'REVOKE team FROM member'",
        "SET SESSION AUTHORIZATION member; SET ROLE team; CALL leave()",
        "CREATE TABLE owned ()",
    ]);
    assert_eq!(lab.compare(&[]), (0, 3));

    // Here the lock that a capture releases cannot be taken again.
    let check = "ALTER TABLE databasechangeloglock ADD CHECK (NOT locked) NOT VALID";
    lab.write("log.sql", formatted_sql(&[check, "SELECT 2"]));
    let said = lab.run(&["prepare", "--quiet"]).success().stderr;
    assert!(said.starts_with("warning: pgstrata could not save the session after log.sql::1::test ("), "{said}");
    assert_eq!(lab.compare(&[]), (2, 0));
}

#[test]
fn a_failure_after_a_resume_is_confirmed_only_if_the_session_lacked_something() {
    let statements = ["CREATE TABLE t ()", "CREATE TEMP TABLE scratch AS SELECT 1 AS n", "SELECT 1"];
    let lab = built(&statements);
    let hidden = "DO $$ BEGIN EXECUTE 'CREATE TABLE kept AS TABLE scr' || 'atch'; END $$";
    assert_eq!(cached_with(&lab, &statements, &[hidden]), 1);

    let started = |statements: &[&str]| {
        lab.write("log.sql", formatted_sql(&[statements, &["SELECT * FROM nowhere"]].concat()));
        let answer = lab.run(&["--json", "prepare"]);
        answer.error(1, "step_failed");
        answer.stderr.lines().filter(|line| line.starts_with('[')).map(|line| line[1..2].to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(started(&statements[..1]), ["2"]);
    assert_eq!(started(&statements), ["4", "2", "3", "4"]);
}

#[test]
fn prepare_says_why_it_runs_steps_again_as_plan_does() {
    let lab = built(&["SELECT 1", "SELECT 2"]);
    let reasons = |statements: &[&str]| {
        lab.write("log.sql", formatted_sql(statements));
        let planned = first_miss(&lab);
        let said = lab.run(&["prepare"]).success().stderr;
        let lines = said.lines().filter_map(|line| line.strip_prefix("Running steps again: "));
        lines.inspect(|line| assert_eq!(*line, planned)).map(str::to_owned).collect::<Vec<_>>()
    };
    assert_eq!(reasons(&["SELECT 1", "SELECT 2", "SELECT 3"]), [""; 0]);
    assert_eq!(reasons(&["SELECT 1", "SELECT 22", "SELECT 3"]), ["log.sql::2::test changed, through file log.sql"]);
}
