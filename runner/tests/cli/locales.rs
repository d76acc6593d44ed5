//! `server.locale` on a machine that has no locale but `C.UTF-8`.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Database, Lab, succeed};

const ORDER: &str = "SELECT string_agg(word, ',' ORDER BY word) FROM words";

fn with_locale(server: &str) -> Lab {
    let mut lab = Lab::new();
    lab.variables.remove("PGSTRATA_IMAGE");
    lab.write("1.sql", "CREATE TABLE words (word text PRIMARY KEY); INSERT INTO words VALUES ('c'), ('B'), ('a')");
    lab.write("pgstrata.yaml", format!("server: {{{server}}}\nrecipes: {{default: {{stages: [{{sql: 1.sql}}]}}}}"));
    lab
}

/// Gives the lab an empty tools folder that the server's account can reach.
fn with_own_tools(lab: &mut Lab) -> tempfile::TempDir {
    let tools = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o755)).tempdir().unwrap();
    lab.set("PGSTRATA_TOOLS", tools.path()).set("PGSTRATA_POSTGRES", "15");
    tools
}

fn assert_sorts_as_the_image(database: &Database) {
    assert_eq!(database.query(ORDER), "a,B,c");
    let facts = r#"SELECT 'a' < 'B' COLLATE "en_US", 'ab' < 'a c' COLLATE "en_US.utf8", upper('é'), 1234.5::money"#;
    assert_eq!(database.query(facts), "t|t|É|$1,234.50");
}

#[test]
fn a_database_sorts_as_the_image_and_outlives_the_tools_folder() {
    let mut lab = with_locale("locale: en_US.utf8");
    let tools = with_own_tools(&mut lab);
    lab.put_on_path();
    succeed(lab.program("sh").args(["-c", "umask 077 && pgstrata up --offline"]));
    let database = lab.up(&[]);
    assert_sorts_as_the_image(&database);
    lab.json(&["stop", &database.id]);
    lab.wait_for_upkeep();
    fs_err::remove_dir_all(tools.path()).unwrap();
    assert_sorts_as_the_image(&lab.open(&database.id));
}

#[test]
fn any_locale_works_without_root_and_beside_another_in_the_settings() {
    let mut lab = with_locale("locale: sv_SE.UTF-8, settings: {lc_time: de_DE.UTF8}");
    lab.set("PGSTRATA_POSTGRES", "15").drop_privileges(None);
    let facts = r#"SELECT 'z' < 'ä', 'z' < 'ä' COLLATE "sv_SE", to_char(date '2024-03-01', 'TMMonth')"#;
    assert_eq!(lab.prepare(&[]).query(facts), "t|t|März");
}

#[test]
fn without_the_sources_the_locale_is_downloaded_and_has_its_own_key() {
    let mut lab = with_locale("locale: en_US.UTF-8");
    let compiled = lab.build(&[]);
    let _tools = with_own_tools(&mut lab);
    lab.set("I18NPATH", "/nowhere");
    let error = lab.error(&["prepare", "--offline"], 4, "offline");
    assert!(error["message"].as_str().unwrap().starts_with("this machine lacks the locale en_US.utf8"), "{error}");
    let database = lab.prepare(&[]);
    assert_sorts_as_the_image(&database);
    assert_ne!(database.state, compiled);
    assert_eq!(lab.build(&["--offline"]), database.state);

    let remedy = error["hint"].as_str().unwrap().lines().last().unwrap();
    lab.edit("pgstrata.yaml", "server: {locale: en_US.UTF-8}", remedy);
    assert_eq!(lab.prepare(&["--offline"]).query(ORDER), "B,a,c");
}

#[test]
fn the_downloaded_servers_sort_so_too() {
    for server in ["postgres: 17", "postgres: 17, extensions: [postgis, vector]"] {
        let mut lab = with_locale(&format!("{server}, locale: en_US.UTF-8"));
        lab.use_only_java();
        lab.variables.remove("PGSTRATA_POSTGRES");
        assert_sorts_as_the_image(&lab.prepare(&[]));
    }
}

#[test]
fn a_locale_that_does_not_exist_is_refused() {
    for name in ["xx_YY.utf8", "en_US.utf9"] {
        let error = with_locale(&format!("locale: {name}")).error(&["prepare"], 4, "locale_unavailable");
        assert_eq!(error["message"], format!("there is no locale {name}"));
    }
}
