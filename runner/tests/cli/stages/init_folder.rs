//! A folder as the postgres image runs it.

use std::os::unix::fs::PermissionsExt;

use super::recipe;
use crate::support::{Database, Lab, formatted_sql, succeed};

const LOG: &str = "CREATE TABLE log (n serial, entry text); GRANT ALL ON log, log_n_seq TO PUBLIC";
const ENTRIES: &str = "SELECT string_agg(entry, ' ' ORDER BY n) FROM log";

fn lab() -> Lab {
    let lab = Lab::new();
    recipe(&lab, "initdb: ./init/");
    lab.write("init/0.sql", LOG);
    lab
}

fn logging(entry: &str) -> String {
    format!("INSERT INTO log (entry) SELECT {entry};\n")
}

fn compress(lab: &Lab, line: &str) {
    succeed(lab.program("sh").args(["-c", line]));
}

#[test]
fn files_run_in_the_images_order_and_others_are_passed_over() {
    let lab = lab();
    for name in ["10", "2", "B", "a", "c", "d", "_e", ".hidden", "below/f"] {
        lab.write(&format!("init/{name}.sql"), logging(&format!("'{name}'")));
    }
    lab.write("init/g.SQL", "not run");
    lab.write("init/README", "not run");
    lab.write("init/b2.sh", format!("docker_process_sql -c \"{}\"", logging("'b2'")));
    compress(&lab, "gzip init/a.sql && xz init/c.sql && zstd -q --rm init/d.sql");
    let database = lab.prepare(&[]);
    assert_eq!((database.query(ENTRIES).as_str(), database.steps()), ("10 2 a b2 B c d _e", (0, 9)));
    assert_eq!(lab.prepare(&[]).steps(), (9, 0));
    lab.edit("init/_e.sql", "_e", "e");
    assert_eq!(lab.prepare(&[]).steps(), (8, 1));
    lab.json(&["audit"]);

    // An SQL stage has its own order, and says what it leaves out.
    fs_err::remove_file(lab.project.join("init/g.SQL")).unwrap();
    let answer = lab.run(&["run", "--sql=init", "--", "psql", "-Atc", ENTRIES]).success();
    assert_eq!(answer.stdout, "2 10 B e a below/f c d\n");
    assert!(answer.stderr.contains("leaves out init/b2.sh;"), "{answer:?}");
}

#[test]
fn an_empty_folder_makes_a_state_that_is_cache() {
    let lab = Lab::new();
    recipe(&lab, "initdb: init");
    lab.write("init/.gitkeep", "");
    assert_eq!(lab.build(&[]), lab.build(&[]));
    lab.json(&["cache", "evict", "--all"]);
    assert_eq!(lab.states().len(), 0);
}

#[test]
fn scripts_find_what_the_container_has() {
    let mut lab = lab();
    lab.set("APP_USER", "app").set("PGHOST", "other.invalid").set("POSTGRES_DB", "other").set("UNMENTIONED", "1");
    let script = "#!/bin/bash\r\nset -e\r\ntest -z \"$(env | grep UNMENTIONED)\"\r\ncreateuser \"${APP_USER}\"\r\n\
                  psql -U \"$POSTGRES_USER\" -d \"$POSTGRES_DB\" -f /docker-entrypoint-initdb.d/parts/a.sql\r\n";
    lab.write("init/1.sh", script);
    fs_err::set_permissions(lab.project.join("init/1.sh"), PermissionsExt::from_mode(0o755)).unwrap();
    lab.write("init/parts/a.sql", logging("current_database()"));
    lab.write("init/rows.csv", "csv\n");
    let sql = "COPY log (entry)\nFROM '/docker-entrypoint-initdb.d/rows.csv' (FORMAT csv);\n\\set who `echo \"$APP_USER\"`\n\
               \\getenv base POSTGRES_DB\n\\connect :base :who\n\\i /docker-entrypoint-initdb.d/parts/b.sql\n";
    lab.write("init/2.sql", sql);
    lab.write("init/parts/b.sql", logging("session_user"));
    let names = ["--database=shop", "--username=owner"];
    assert_eq!(lab.prepare(&names).query(ENTRIES), "shop csv app");
    assert_eq!(lab.set("UNMENTIONED", "2").prepare(&names).steps(), (3, 0));
    assert_eq!(lab.set("APP_USER", "reader").prepare(&names).query(ENTRIES), "shop csv reader");
    lab.edit("init/parts/a.sql", "current_database()", "'edited'");
    assert_eq!(lab.prepare(&names).query(ENTRIES), "edited csv reader");
}

#[test]
fn what_a_sourced_script_sets_reaches_later_files_also_after_an_edit() {
    let lab = lab();
    let first = "createdb second\nexport GREETING='a b'\nlog() { \"${psql[@]}\" -c \"INSERT INTO log (entry) VALUES ('$1')\"; }";
    lab.write("init/1.sh", first);
    lab.write("init/2.sql", format!("\\getenv greeting GREETING\n{}", logging(":'greeting'")));
    lab.write("init/3.sh", "log \"$GREETING!\"\nPOSTGRES_DB=second");
    lab.write("init/4.sql", "CREATE TABLE here ()");
    let check = |expected: &str| {
        let mut database = lab.prepare(&[]);
        assert_eq!(database.query(ENTRIES), expected);
        database.endpoint.database = "second".into();
        assert_eq!(database.query("SELECT count(*) FROM here"), "0");
        database.steps()
    };
    assert_eq!([check("a b a b!"), check("a b a b!")], [(0, 5), (5, 0)]);
    lab.edit("init/3.sh", "!", "?");
    assert_eq!(check("a b a b?"), (1, 4));
    lab.write("init/5.sql", "TABLE here");
    assert_eq!(check("a b a b?"), (1, 5));
}

#[test]
fn up_runs_no_new_file_without_the_variables_of_an_earlier_script() {
    let add = |lab: &Lab, name: &str| {
        lab.write(
            &format!("init/{name}.sh"),
            format!("docker_process_sql -c \"{}\"", logging(&format!("'{name}$WORD'"))),
        );
    };
    let lab = lab();
    add(&lab, "1");
    lab.up(&[]).query(&logging("'mine'"));
    lab.write("init/2.sh", "WORD=set");
    add(&lab, "3");
    lab.up(&[]).query(&logging("'later'"));
    add(&lab, "4");
    // It goes on from the copy that was kept before the variable was set.
    assert_eq!(lab.up(&[]).query(ENTRIES), "1 mine 3set 4set");
    assert_eq!(lab.open("dev@1").query(ENTRIES), "1 mine 3set later");

    // Beside a changelog the database stays, and gets the new changeset.
    let lab = self::lab();
    lab.write("log.sql", formatted_sql(&[&logging("'first'")]));
    recipe(&lab, "initdb: init, liquibase: {changelogFile: log.sql}");
    lab.write("init/2.sh", "WORD=set");
    lab.up(&[]).query(&logging("'mine'"));
    add(&lab, "3");
    lab.write("log.sql", formatted_sql(&[&logging("'first'"), &logging("'second'")]));
    let answer = lab.run(&["--json", "up"]).success();
    assert!(answer.stderr.contains("init/3.sh is new, but may need what init/2.sh set when it ran"), "{answer:?}");
    assert_eq!(Database::of(answer.json()).query(ENTRIES), "first mine second");
    lab.json(&["reset", "dev"]);
    assert_eq!(lab.open("dev").query(ENTRIES), "3set first second");
}

#[test]
fn a_failed_line_stops_a_sourced_script_and_no_role_gets_the_builds_password() {
    let lab = lab();
    lab.write("init/1.sh", "echo before\nfalse | true\necho after");
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert_eq!(error["message"], "init/1.sh failed: exit status: 1\nbefore");
    lab.write("init/1.sh", "docker_process_sql -c \"CREATE USER app PASSWORD '$POSTGRES_PASSWORD'\"");
    assert!(lab.error(&["prepare"], 2, "usage")["message"].to_string().contains("POSTGRES_PASSWORD, which is not set"));
    recipe(&lab, "{initdb: init, variables: {POSTGRES_PASSWORD: known}}");
    let mut database = lab.prepare(&[]);
    (database.endpoint.username, database.endpoint.password) = ("app".into(), "known".into());
    assert_eq!(database.query("SELECT session_user"), "app");
}

#[test]
fn an_sql_file_connects_as_another_user_whose_password_stays() {
    let lab = Lab::new();
    let sql = "CREATE USER app PASSWORD 'own'; CREATE DATABASE shop OWNER app;\n\\connect shop app\nCREATE SCHEMA s;\n\\c -\n\
               CREATE TABLE s.t AS SELECT session_user AS who, :'USER' AS variable;";
    lab.write("a.sql", sql);
    let mut database = lab.prepare(&["--sql=a.sql"]);
    let login = &mut database.endpoint;
    (login.database, login.username, login.password) = ("shop".into(), "app".into(), "own".into());
    assert_eq!(database.query("TABLE s.t"), "app|app");
    lab.write("a.sql", "\\connect postgres postgres other.invalid");
    assert!(
        lab.error(&["prepare", "--sql=a.sql"], 1, "step_failed")["message"].to_string().contains("no other server")
    );
}

#[test]
fn a_compressed_file_that_is_cut_short_is_an_error() {
    let lab = Lab::new();
    for (tool, ending) in [("gzip", "gz"), ("xz", "xz"), ("zstd", "zst")] {
        compress(&lab, &format!("echo 'SELECT 1;' | {tool} | head -c -4 >a.sql.{ending}"));
        let error = lab.error(&["prepare", &format!("--sql=a.sql.{ending}")], 1, "step_failed");
        assert_eq!(error["details"]["file"], format!("a.sql.{ending}"));
    }
}
