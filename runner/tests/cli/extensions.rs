//! `server.extensions`, and the complete server that is downloaded for it. The machine must have no PostgreSQL 16 or 17.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use pg_runtime::PostgresChoice;

use crate::support::{Api, Database, HOST, Lab, formatted_sql};

const SERVER: &str = "server: {postgres: 17, extensions: [postgis, pgvector]}";

/// On the small server, and without the machine's `psql` on `PATH`.
fn on_small_server(statements: &[&str]) -> Lab {
    let mut lab = Lab::with(statements);
    lab.use_only_java();
    lab.variables.retain(|name, _| name != "PGSTRATA_POSTGRES" && name != "PGSTRATA_IMAGE");
    lab.write("pgstrata.yaml", "server: {postgres: 17}");
    lab
}

fn complete_server() -> PathBuf {
    PostgresChoice::Version("17".into()).find_with(&["postgis".into(), "vector".into()], &HOST).unwrap().folder
}

#[test]
fn a_step_that_lacks_an_extension_names_the_setting_that_then_brings_it() {
    let mut lab = on_small_server(&[
        "CREATE EXTENSION postgis",
        "CREATE EXTENSION vector",
        "CREATE TABLE t (note text COMPRESSION lz4, place geometry, words vector(2))",
        "INSERT INTO t VALUES ('', ST_Transform('SRID=4326;POINT(15 0)'::geometry, 32633), '[3,4]')",
    ]);
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert!(error["hint"].as_str().unwrap().ends_with("server: {extensions: [lz4, postgis, vector]}"), "{error}");
    lab.write("1.sql", "CREATE TABLE t (note text COMPRESSION lz4)");
    let error = lab.error(&["prepare", "--sql=1.sql"], 1, "step_failed");
    assert!(error["hint"].as_str().unwrap().ends_with("server: {extensions: [lz4]}"), "{error}");

    lab.write("pgstrata.yaml", SERVER);
    let database = lab.prepare(&[]);
    assert_eq!(database.query("SELECT round(ST_X(place)), vector_norm(words) FROM t"), "500000|5");
    lab.set("PGSTRATA_POSTGRES", complete_server()).assert_plain_makes(&database, &[]);
}

#[test]
fn an_extension_that_is_neither_created_nor_installed_gets_both_remedies_at_once() {
    let lab = on_small_server(&["CREATE TABLE t (mail citext)", "CREATE EXTENSION vector", "SELECT ST_Point(1, 2)"]);
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert_eq!(error["details"]["cause"], "extension_missing");
    let hint = error["hint"].as_str().unwrap();
    let setting = hint.lines().find_map(|line| line.strip_prefix("server: {")).unwrap();
    lab.write("pgstrata.yaml", format!("server: {{postgres: 17, {setting}"));
    lab.write("before.sql", hint.split('`').nth(1).unwrap());
    let installed = "SELECT string_agg(extname, ' ' ORDER BY extname) FROM pg_extension";
    let arguments = ["--sql", "before.sql", "--changelog-file", "log.sql"];
    assert_eq!(lab.prepare(&arguments).query(installed), "citext plpgsql postgis vector");

    lab.write("pgstrata.yaml", "server: {postgres: 17}");
    let flag = hint.split([' ']).find(|word| word.starts_with("--extensions=")).unwrap().trim_end_matches(',');
    assert_eq!(lab.prepare(&[&[flag][..], &arguments].concat()).query(installed), "citext plpgsql postgis vector");
}

#[test]
fn a_database_keeps_its_rows_when_it_moves_to_the_complete_server() {
    let lab = on_small_server(&["CREATE TABLE t (n int)"]);
    lab.up(&[]).query("INSERT INTO t VALUES (7)");
    lab.write("pgstrata.yaml", SERVER);
    lab.write("log.sql", formatted_sql(&["CREATE TABLE t (n int)", "CREATE EXTENSION vector"]));
    assert_eq!(lab.up(&[]).query("SELECT ARRAY[n]::vector FROM t"), "[7]");
}

#[test]
fn leases_and_databases_from_a_state_run_on_the_server_that_has_its_extensions() {
    let lab = on_small_server(&[]);
    lab.write("1.sql", "CREATE EXTENSION vector");
    let recipe = "{server: {extensions: [vector]}, stages: [{sql: 1.sql}]}";
    lab.write("pgstrata.yaml", format!("server: {{postgres: 17}}\nrecipes: {{words: {recipe}}}"));
    let length = "SELECT vector_norm('[3,4]')";

    let api = Api::start(&lab, &[]);
    let lease = api.call("POST /leases", r#"{"recipe": "words"}"#, 201);
    lab.json(&["tag", lease["state_id"].as_str().unwrap(), "v1"]);
    assert_eq!(Database::of(lease).query(length), "5");
    assert_eq!(lab.prepare(&["--from=v1", "--no-steps"]).query(length), "5");
}

#[test]
fn psql_and_pg_dump_come_with_it() {
    let lab = on_small_server(&["CREATE TABLE t ()"]);
    lab.write("pgstrata.yaml", SERVER);
    let dump = lab.run(&["run", "--", "pg_dump", "--compress=zstd", "--format=custom", "--file=dump"]).success();
    assert!(lab.project.join("dump").is_file(), "{dump:?}");
    let id = lab.prepare(&[]).id;
    assert!(lab.run(&["psql", &id, "--", "-c", "\\echo :VERSION_NAME"]).success().stdout.starts_with("17."));
}

#[test]
fn each_complete_server_has_what_it_is_downloaded_for() {
    let lab = on_small_server(&[]);
    lab.write("vector.sql", "CREATE EXTENSION vector; CREATE TABLE t (words vector(3))");
    lab.write(
        "postgis.sql",
        "CREATE EXTENSION postgis_raster CASCADE; CREATE TABLE t AS SELECT postgis_full_version()",
    );
    for version in std::env::var("PGSTRATA_TEST_COMPLETE_SERVERS").unwrap_or("17".into()).split(' ') {
        for name in ["vector", "postgis"] {
            let script = format!("--sql={name}.sql");
            let database = lab.prepare(&["--postgres", version, "--extensions", name, &script]);
            assert!(database.query("SHOW server_version").starts_with(version));
            assert_eq!(database.query(&format!("SELECT count(*) FROM pg_extension WHERE extname = '{name}'")), "1");
            lab.json(&["rm", &database.id]);
        }
    }
}

#[test]
fn an_extension_that_no_server_has_is_an_error_before_any_step() {
    let lab = on_small_server(&["SELECT 1"]);
    let error = lab.error(&["prepare", "--extensions=pg_trgm,nowhere"], 4, "postgres_unavailable").to_string();
    assert!(error.contains("nowhere") && !error.contains("pg_trgm"), "{error}");
    let error = lab.error(&["prepare", "--postgres=16", "--extensions=lz4"], 4, "postgres_unavailable").to_string();
    assert!(error.contains("from version 17 on"), "{error}");
    lab.error(&["prepare", "--extensions=../postgis"], 2, "invalid_config");
}

#[test]
fn machines_that_have_it_in_different_folders_share_states_and_a_deleted_one_comes_back() {
    let folder = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o755)).tempdir().unwrap();
    let remote = format!("--remote=file://{}", folder.path().join("remote").display());
    let arguments = [&remote, "--remote-mode=read-write", "--extensions=vector", "--sql=1.sql"];
    let [first, mut second] = [(); 2].map(|()| on_small_server(&[]));
    for lab in [&first, &second] {
        lab.write("1.sql", "CREATE EXTENSION vector; CREATE TABLE t (words vector)");
    }
    assert_eq!(first.prepare(&arguments).steps(), (0, 1));

    let tools = folder.path().join("other tools");
    let answer = second.set("PGSTRATA_TOOLS", &tools).run(&[&["prepare", "--json"], &arguments[..]].concat()).success();
    assert_eq!(answer.stderr.matches("Downloading").count(), 2, "{answer:?}");
    let database = Database::of(answer.json());
    assert_eq!(database.steps(), (1, 0));

    database.query("INSERT INTO t VALUES ('[1]')");
    second.json(&["stop", &database.id]);
    fs_err::remove_dir_all(&tools).unwrap();
    second.error(&["start", &database.id, "--offline"], 4, "offline");
    assert_eq!(second.open(&database.id).query("SELECT words FROM t"), "[1]");
}
