//! The server, the session and the logins of a project without a build tool.

use crate::support::{Lab, formatted_sql};

const SERVICE: &str = "services:
  db:
    image: postgres:17
    command: postgres -c max_connections=150
    environment: {POSTGRES_USER: boss, POSTGRES_DB: first, TZ: Asia/Tokyo, READER: reader}
    volumes: ['./init:/docker-entrypoint-initdb.d', './extra/roles.sql:/opt/setup/roles.sql']
";
const SERVER: &str = "SELECT current_setting('server_version_num')::int / 10000, current_user, current_database(),
    current_setting('max_connections'), current_setting('timezone'),
    (SELECT string_agg(word, '' ORDER BY word) FROM unnest('{c,B,a}'::text[]) word)";

fn with_service(statements: &[&str]) -> Lab {
    let mut lab = Lab::with(statements);
    lab.variables.remove("PGSTRATA_POSTGRES");
    lab.write("liquibase.properties", "changeLogFile=log.sql");
    lab.write("compose.yaml", SERVICE);
    lab
}

#[test]
fn the_server_is_the_services_unless_a_flag_or_the_recipe_says_otherwise() {
    let lab = with_service(&["CREATE TABLE t (); GRANT SELECT ON t TO reader"]);
    lab.write("init/roles.sql", "\\getenv name READER\nCREATE ROLE :name;");
    let answer = lab.run(&["prepare", "--json"]).success();
    let line = "Server from compose.yaml, service db: PostgreSQL 17, database first, user boss, locale en_US.UTF-8, \
                time zone Asia/Tokyo, settings max_connections, init scripts init\n";
    assert!(answer.stderr.contains(line), "{}", answer.stderr);
    assert_eq!(answer.json()["project_server"]["source"], "compose.yaml, service db");
    let again = lab.prepare(&[]);
    assert_eq!((again.query(SERVER), again.steps()), ("17|boss|first|150|Asia/Tokyo|aBc".into(), (2, 0)));

    lab.write("pgstrata.yaml", "server: {locale: C.UTF-8, settings: {max_connections: 20}}");
    assert_eq!(lab.prepare(&["--database=own"]).query(SERVER), "17|boss|own|20|Asia/Tokyo|Bac");
    let without = lab.error(&["prepare", "--server-from=none"], 1, "step_failed");
    assert_eq!(without["details"]["cause"], "role_missing");
}

#[test]
fn liquibase_acts_as_the_role_and_in_the_database_that_the_scripts_create() {
    let steps = ["CREATE TABLE a ()", "CREATE TABLE b AS SELECT current_setting('shop.mode') AS mode"];
    let lab = with_service(&steps[..1]);
    lab.write("liquibase.properties", "changeLogFile=log.sql\nurl=jdbc:postgresql://db.invalid/shop\nusername=owner");
    lab.write(
        "init/1.sql",
        "CREATE TABLE in_first (); CREATE ROLE owner LOGIN; ALTER ROLE owner SET search_path = sales;",
    );
    lab.write("init/2.sql", "CREATE DATABASE shop; ALTER ROLE owner SET shop.mode = 'on';\n\\c shop\nCREATE SCHEMA sales AUTHORIZATION owner;");
    let dev = lab.up(&[]);
    dev.query("INSERT INTO sales.a DEFAULT VALUES");
    lab.write("log.sql", formatted_sql(&steps));
    let resumed = lab.prepare(&[]);
    let tables = "SELECT current_database(), string_agg(concat_ws('.', schemaname, tablename, tableowner), ' ' ORDER BY tablename)
                  FROM pg_tables WHERE tablename IN ('a', 'b', 'in_first')";
    assert_eq!((resumed.query(tables), resumed.steps()), ("shop|sales.a.owner sales.b.owner".into(), (3, 1)));
    assert_eq!(resumed.query("TABLE sales.b"), "on");
    let updated = lab.up(&[]);
    assert_eq!(
        (updated.query(tables), updated.query("SELECT count(*) FROM sales.a")),
        (resumed.query(tables), "1".into())
    );
    assert_eq!(lab.json(&["audit"])["equal"], true);

    lab.write("log.sql", formatted_sql(&["CREATE ROLE another"]));
    assert!(lab.error(&["prepare"], 1, "step_failed")["message"].as_str().unwrap().contains("permission denied"));
}

#[test]
fn preconditions_see_liquibases_own_user_and_one_that_nothing_creates_is_a_stop() {
    let lab = with_service(&[]);
    let changelog = |tables: &[&str]| {
        let changeset = |name| {
            format!(
                "changeSet: {{id: {name}, author: a, preConditions: [onFail: MARK_RAN, runningAs: {{username: owner}}], \
                 changes: [sql: {{sql: CREATE TABLE {name} ()}}]}}"
            )
        };
        let changesets: Vec<_> = tables.iter().map(changeset).collect();
        lab.write("log.yaml", format!("databaseChangeLog: [{}]", changesets.join(", ")));
    };
    let owners = "SELECT string_agg(tableowner, ' ') FROM pg_tables WHERE tablename IN ('a', 'b')";
    lab.write("liquibase.properties", "changeLogFile=log.yaml\nusername=owner");
    lab.write("init/1.sql", "CREATE ROLE owner LOGIN; GRANT ALL ON SCHEMA public TO owner");
    changelog(&["a"]);
    assert_eq!(lab.prepare(&[]).query(owners), "owner");
    changelog(&["a", "b"]);
    let resumed = lab.prepare(&[]);
    assert_eq!((resumed.query(owners), resumed.steps().1), ("owner owner".into(), 1));

    lab.write("init/1.sql", "CREATE ROLE another");
    let stop = lab.error(&["prepare"], 2, "project_undecided");
    assert!(stop["message"].as_str().unwrap().starts_with("Liquibase logs in as owner, and compose.yaml"), "{stop}");
    lab.json(&["init"]);
    assert_eq!(lab.prepare(&[]).query("SELECT current_user, count(*) FROM databasechangelog"), "boss|2");
}

#[test]
fn a_script_that_creates_the_database_never_drops_one_that_has_a_users_function() {
    let lab = with_service(&["SELECT 1"]);
    lab.write("liquibase.properties", "changeLogFile=log.sql\nurl=jdbc:postgresql://db.invalid/shop");
    lab.write("init/1.sql", "CREATE DATABASE shop");
    lab.write("mine.sql", "CREATE FUNCTION mine() RETURNS int RETURN 1");
    lab.write("pgstrata.yaml", "recipes: {default: {stages: [{sql: mine.sql}, {initdb: init}, {liquibase: {}}]}}");
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert!(error["message"].as_str().unwrap().contains(r#"database "shop" already exists"#), "{error}");
}

#[test]
#[ignore = "needs psql"]
fn a_shell_script_runs_only_once_a_recipe_names_it() {
    let lab = with_service(&["CREATE TABLE t (); GRANT SELECT ON t TO reader"]);
    let trace = lab.path("ran");
    lab.write(
        "init/roles.sh",
        format!("touch '{}'\nDIR=/opt/setup\npsql -v name=$READER -d $POSTGRES_DB -f $DIR/roles.sql", trace.display()),
    );
    lab.write("extra/roles.sql", "CREATE ROLE :name;");
    let stop = lab.error(&["prepare"], 2, "project_undecided");
    assert!(stop["message"].as_str().unwrap().contains("runs init/roles.sh") && !trace.exists(), "{stop}");
    lab.json(&["init"]);
    assert!(!trace.exists());
    assert_eq!(lab.prepare(&[]).query(SERVER), "17|boss|first|150|Asia/Tokyo|aBc");
    lab.write("extra/roles.sql", "CREATE ROLE :name CREATEDB;");
    assert_eq!(lab.prepare(&[]).query("SELECT rolcreatedb FROM pg_roles WHERE rolname = 'reader'"), "t");
}

#[test]
fn a_named_instance_keeps_its_server_and_its_rows_whatever_the_service_becomes() {
    let lab = with_service(&["CREATE TABLE t ()"]);
    let file = lab.project.join("compose.yaml");
    fs_err::remove_file(&file).unwrap();
    let before = lab.up(&["--postgres=16"]);
    let own = before.query(SERVER);
    before.query("INSERT INTO t DEFAULT VALUES");
    lab.write("compose.yaml", SERVICE);
    lab.write("init/roles.sql", "CREATE ROLE postgres;");
    lab.write("log.sql", formatted_sql(&["CREATE TABLE t ()", "ALTER TABLE t ADD n int"]));
    let answer = lab.run(&["up"]).success();
    assert!(answer.stderr.contains("dev keeps its PostgreSQL 16"), "{}", answer.stderr);
    assert_eq!((before.query(SERVER), before.query("SELECT count(*), max(n) FROM t")), (own, "1|".into()));

    let newer = lab.up(&["--name=newer"]);
    let own = newer.query(SERVER);
    lab.write("init/more.sql", "CREATE ROLE later;");
    lab.edit("compose.yaml", "postgres:17", "postgres:16-alpine");
    lab.edit("compose.yaml", "first", "second");
    let answer = lab.run(&["up", "--name=newer"]).success();
    assert!(answer.stderr.contains("init/more.sql runs only on a new database"), "{}", answer.stderr);
    fs_err::remove_file(&file).unwrap();
    assert_eq!((lab.up(&["--name=newer"]).id, newer.query(SERVER)), (newer.id.clone(), own));
    assert!(!lab.names().iter().any(|name| name.starts_with("newer") && name != "newer"), "{:?}", lab.names());
}

#[test]
fn the_urls_parameters_hold_wherever_liquibase_has_them_from() {
    let mut lab = Lab::with(&["CREATE TABLE t ()"]);
    lab.write("before.sql", "CREATE SCHEMA a; CREATE SCHEMA b; CREATE SCHEMA c;");
    let schema = |lab: &Lab, more: &[&str]| {
        let database = lab.prepare(&[&["--sql=before.sql", "--changelog-file=log.sql"], more].concat());
        database.query("SELECT schemaname FROM pg_tables WHERE tablename = 't'")
    };
    lab.write("liquibase.properties", "url=jdbc:postgresql://db.invalid/shop?sslmode=require&currentSchema=a");
    assert_eq!(schema(&lab, &[]), "a");
    assert_eq!(schema(&lab, &["--url=jdbc:postgresql://db.invalid/shop?options=-c%20search_path=b"]), "b");
    let missing = lab.error(&["prepare", "--changelog-file=log.sql"], 2, "changelog_invalid");
    assert_eq!(missing["details"]["sql"], r#"CREATE SCHEMA "a";"#);

    lab.write("liquibase.properties", "url=jdbc:postgresql://db.invalid/shop?currentSchema=a&madeUp=1&password=hidden");
    let unknown = lab.error(&["prepare", "--changelog-file=log.sql"], 2, "usage");
    let flag = unknown["hint"].as_str().unwrap().rsplit(' ').next().unwrap().replace('\'', "");
    assert_eq!((&*flag, &*schema(&lab, &[&flag])), ("--url=jdbc:postgresql:shop?currentSchema=a", "a"));

    lab.write("liquibase.properties", "");
    lab.set("JAVA_OPTS", "-Dliquibase.command.url=jdbc:postgresql:shop?currentSchema=c");
    assert_eq!(schema(&lab, &[]), "c");
}

#[test]
fn a_branch_is_checked_on_the_services_server_also_if_it_changes_that() {
    let mut steps = vec!["CREATE TABLE t (); GRANT SELECT ON t TO reader"];
    let lab = with_service(&steps);
    lab.write("init/roles.sql", "CREATE ROLE reader;");
    lab.edit("compose.yaml", "postgres:17", "postgres:${VERSION}");
    lab.write(".env", "VERSION=16");
    lab.write(".gitignore", ".env");
    lab.git("init -q && git add -A && git commit -qm release");
    steps.push("CREATE TABLE u ();\n--rollback DROP TABLE u");
    lab.write("log.sql", formatted_sql(&steps));
    assert_eq!(lab.json(&["check", "--since=HEAD"])["findings"], serde_json::json!([]));
    lab.edit("compose.yaml", "${VERSION}", "17");
    assert_eq!(lab.json(&["check", "--since=HEAD"])["findings"], serde_json::json!([]));
}

#[test]
fn a_script_that_calls_liquibase_gets_the_services_server() {
    let lab = with_service(&["CREATE TABLE t (); GRANT SELECT ON t TO reader"]);
    lab.write("init/roles.sql", "CREATE ROLE reader;");
    lab.run(&["liquibase", "update"]).success();
    assert_eq!(lab.open(&lab.names()[0]).query(SERVER), "17|boss|first|150|Asia/Tokyo|aBc");
}
