//! An instance's life: `stop`, `start`, `reset` and `rm`, and who may reach it.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use pg_runtime::{Client, Endpoint};
use rustix::process::{Pid, Signal};

use crate::support::{Database, Lab, wait_until};

#[test]
fn an_instance_is_stopped_started_brought_back_and_reset() {
    let mut lab = Lab::with(&["CREATE TABLE t AS SELECT 1 AS n"]);
    // So that the server's processes are the only ones.
    lab.set("PGSTRATA_SPARE_CLONES", "false");
    let first = lab.prepare(&["--name=dev", "--backend=copy"]);
    lab.error(&["prepare", "--name=dev"], 2, "name_taken");
    first.query("UPDATE t SET n = 2");
    assert_eq!(lab.json(&["stop"])["status"], "stopped");
    assert_eq!(lab.processes(), []);
    assert_eq!(lab.json(&["start", "dev"])["dsn"], first.answer["dsn"]);
    assert_eq!(first.query("UPDATE t SET n = n + 1 RETURNING n"), "3");
    let flushed =
        format!("SELECT pg_current_wal_flush_lsn() >= '{}'", first.query("SELECT pg_current_wal_insert_lsn()"));
    wait_until("the WAL writer has the commit", || first.query(&flushed) == "t");

    for (id, _) in lab.processes() {
        rustix::process::kill_process(Pid::from_raw(id).unwrap(), Signal::KILL).ok();
    }
    wait_until("the server is dead", || lab.json(&["show", "dev"])["status"] == "died");
    // Its id now names a process that is alive, and its port is taken.
    let pid_file = lab.store.join("instances").join(&first.id).join("data/postmaster.pid");
    fs_err::write(pid_file, format!("{}\n", std::process::id())).unwrap();
    let _squatter = TcpListener::bind(("127.0.0.1", first.endpoint.port)).unwrap();
    let revived = Database::of(lab.json(&["start", &first.id[..6]]));
    assert_eq!(revived.query("TABLE t"), "3");
    lab.error(&["prepare", "--port", &first.endpoint.port.to_string()], 4, "port_taken");

    assert_eq!(lab.json(&["reset"])["dsn"], revived.answer["dsn"]);
    assert_eq!(revived.query("TABLE t"), "1");
    lab.json(&["rm", "dev"]);
    lab.assert_nothing_is_left();
}

#[test]
fn after_the_machine_went_down_an_unnamed_instance_is_suspect_until_it_is_reset() {
    let lab = Lab::with(&["CREATE TABLE t AS SELECT 1 AS n"]);
    let database = lab.prepare(&[]);
    database.query("UPDATE t SET n = 2");
    lab.pretend_reboot(&database.id);

    assert_eq!(lab.json(&["stop"])["status"], "unclean");
    assert!(lab.error(&["start"], 4, "instance_unclean")["hint"].as_str().unwrap().contains("pgstrata reset"));
    assert_eq!(Database::of(lab.json(&["reset"])).query("TABLE t"), "1");
    assert_eq!(lab.json(&["show"])["status"], "running");
}

#[test]
fn an_ordinary_users_instance_is_private_and_its_secrets_stay_out_of_the_records() {
    let mut lab = Lab::with(&["CREATE TABLE t AS SELECT '${token}' AS n"]);
    lab.drop_privileges(None);
    let database = lab.prepare(&["-Dtoken=hush-hush-hush", "--events=events"]);
    assert_eq!(database.query("SELECT n, current_setting('listen_addresses') FROM t"), "hush-hush-hush|127.0.0.1");
    assert!(Client::connect(&Endpoint { password: "guess".into(), ..database.endpoint.clone() }).is_err());
    let folder = lab.store.join("instances").join(&database.id);
    assert_eq!(fs_err::metadata(folder.join("password")).unwrap().permissions().mode() & 0o777, 0o600);

    let files = [lab.store.join("state.db"), folder.join("server.log"), lab.project.join("events")];
    let mut records: Vec<_> =
        files.iter().map(|file| String::from_utf8_lossy(&fs_err::read(file).unwrap()).into_owned()).collect();
    records.push(lab.json(&["journal", "show"]).to_string());
    assert!(!records.iter().any(|text| text.contains("hush") || text.contains(&database.endpoint.password)));
}

#[test]
#[ignore = "needs root"]
fn a_user_id_without_a_name_can_prepare() {
    let mut lab = Lab::with(&["CREATE TABLE t AS SELECT 1 AS n"]);
    lab.drop_privileges(Some(54_321));
    assert_eq!(lab.prepare(&[]).query("TABLE t"), "1");
    assert_eq!(std::os::unix::fs::MetadataExt::uid(&fs_err::metadata(&lab.store).unwrap()), 54_321);
}
