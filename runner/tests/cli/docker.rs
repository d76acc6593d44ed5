//! Servers in containers. `scripts/test --all` starts the engine, and builds the images in `testdata/images`.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use crate::support::{Database, HOST, Lab, signal, succeed, wait_until};

const PLAIN: &str = "pgstrata-test/postgres:15";
/// It has an init script, another user id, the folders of version 18, and settings in its command.
const DERIVED: &str = "pgstrata-test/derived:15";

fn lab(image: &str) -> Lab {
    let mut lab = Lab::with(&["CREATE TABLE t AS SELECT 1 AS n", "UPDATE t SET n = 2"]);
    assert!(lab.variables.contains_key("DOCKER_HOST"), "scripts/test --all starts the engine");
    lab.set("PGSTRATA_IMAGE", image);
    lab
}

fn docker(arguments: &[&str]) -> String {
    succeed(Command::new("docker").args(arguments)).trim().into()
}

fn containers(lab: &Lab) -> Vec<String> {
    let listed = docker(&["ps", "--all", "--format", r#"{{.ID}} {{.Label "pgstrata.store"}}"#]);
    listed.lines().filter(|line| line.ends_with(lab.store.to_str().unwrap())).map(|line| line[..12].into()).collect()
}

#[test]
#[ignore = "needs root"]
fn a_derived_image_is_followed_and_its_container_is_disposable() {
    let lab = lab(DERIVED);
    let database = lab.prepare(&[]);
    let query = "SELECT current_database(), current_setting('work_mem'), (TABLE from_init_script), (TABLE t)";
    assert_eq!(database.query(query), "baked|9MB|1|2");
    let container = &containers(&lab)[0];
    assert_eq!(docker(&["port", container]), format!("5432/tcp -> 127.0.0.1:{}", database.endpoint.port));
    assert!(docker(&["exec", container, "df", "/dev/shm"]).contains("1048576"));

    database.query("UPDATE t SET n = 3");
    docker(&["rm", "--force", "--volumes", container]);
    assert_eq!(lab.json(&["show"])["status"], "died");
    assert_eq!(Database::of(lab.json(&["start"])).query("TABLE t"), "3");
    lab.error(&["prepare", "--port", &database.endpoint.port.to_string()], 4, "port_taken");
    lab.json(&["stop"]);
    assert_eq!(containers(&lab).len(), 0);
    assert_eq!(Database::of(lab.json(&["reset"])).query("TABLE t"), "2");
    assert_eq!(lab.prepare(&["--image", PLAIN]).steps(), (0, 2));
    lab.json(&["rm", "--all"]);
    assert_eq!(containers(&lab).len(), 0);
}

/// Puts a relay before the engine that gives each image another processor and the same id, as the containerd store of
/// another machine would.
fn pretend_other_processor(lab: &mut Lab) {
    let engine = lab.variables["DOCKER_HOST"].to_str().unwrap().replace("unix://", "");
    let relay = UnixListener::bind(lab.path("relay")).unwrap();
    lab.set("DOCKER_HOST", format!("unix://{}", lab.path("relay").display()));
    std::thread::spawn(move || {
        for mut client in relay.incoming().flatten() {
            let mut server = UnixStream::connect(&engine).unwrap();
            let mut requests = (client.try_clone().unwrap(), server.try_clone().unwrap());
            std::thread::spawn(move || {
                std::io::copy(&mut requests.0, &mut requests.1).ok();
                requests.1.shutdown(Shutdown::Write).ok();
            });
            std::thread::spawn(move || {
                let (mut piece, field) = (vec![0; 1 << 16], br#""Architecture":""#);
                while let Ok(count @ 1..) = server.read(&mut piece) {
                    if let Some(at) = piece[..count].windows(field.len()).position(|text| text == field) {
                        piece[at + field.len()] = b'z';
                    }
                    client.write_all(&piece[..count]).ok();
                }
                client.shutdown(Shutdown::Both).ok();
            });
        }
    });
}

#[test]
#[ignore = "needs root"]
fn one_image_id_on_two_processors_is_two_servers_and_a_ref_with_the_id_alone_still_fits() {
    let mut lab = lab(PLAIN);
    lab.build(&[]);
    assert_eq!(lab.prepare(&[]).steps(), (2, 0));
    pretend_other_processor(&mut lab);
    assert_eq!(lab.prepare(&[]).steps(), (0, 2));

    let image = pg_runtime::Runtime::Docker(pg_runtime::Image::find(PLAIN, "", &HOST).unwrap().into());
    let is_same = |name| {
        let id = docker(&["image", "inspect", "--format={{.Id}}", name]);
        image.has_identity(host::Digest::of(id.as_bytes()), &HOST).unwrap()
    };
    assert!(is_same(PLAIN) && !is_same(DERIVED));
}

#[test]
#[ignore = "needs root"]
fn an_ordinary_user_on_btrfs_is_reached_through_a_network() {
    let mut lab = lab(PLAIN);
    lab.store_on("PGSTRATA_TEST_BTRFS");
    lab.drop_privileges(Some(54_322));
    docker(&["network", "create", "--internal", "inside"]);
    let database = lab.prepare(&["--network=inside", "--network-alias=db"]);
    let dsn = database.answer["network"]["dsn"].as_str().unwrap();
    assert_eq!(docker(&["run", "--rm", "--network=inside", PLAIN, "psql", "-XAtc", "TABLE t", dsn]), "2");
    lab.error(&["prepare", "--backend=overlay"], 4, "backend_unavailable");
    lab.error(&["prepare", "--network=absent"], 4, "docker_failed");
    lab.json(&["rm", "--all"]);
    lab.assert_nothing_is_left();
}

#[test]
#[ignore = "needs root"]
fn up_keeps_the_image_and_the_network_through_an_update_and_a_switch() {
    let mut lab = lab(PLAIN);
    docker(&["network", "create", "--internal", "development"]);
    let first = lab.up(&["--count=1", "--network=development"]);
    first.query("INSERT INTO t VALUES (0)");
    lab.variables.remove("PGSTRATA_IMAGE");
    let through_network = || {
        let dsn = first.answer["network"]["dsn"].as_str().unwrap();
        docker(&["run", "--rm", "--network=development", PLAIN, "psql", "-XAtc", "TABLE t", dsn])
    };
    for (from, to, rows) in [("n = 2", "n = 2", "2\n2"), ("n = 2", "n = 3", "3\n3"), ("n = 3", "n = 2", "2\n2")] {
        lab.edit("log.sql", from, to);
        assert_eq!(lab.up(&[]).answer["dsn"], first.answer["dsn"]);
        assert_eq!((through_network().as_str(), containers(&lab).len()), (rows, 1));
    }
    assert_eq!(lab.up(&[]).answer["action"], "unchanged");
    lab.json(&["rm", "--all"]);
    assert_eq!(containers(&lab).len(), 0);
}

#[test]
#[ignore = "needs root"]
fn only_this_stores_orphans_are_removed() {
    let other = lab(PLAIN);
    let lab = lab(PLAIN);
    let lost = lab.prepare(&["--backend=copy"]);
    let kept = other.prepare(&[]);
    let orphan = containers(&lab).remove(0);
    lab.wait_for_upkeep();
    fs_err::remove_dir_all(lab.store.join("instances").join(lost.id)).unwrap();
    lab.edit("log.sql", "UPDATE t SET n = 2", "SELECT pg_sleep(600)");
    let mut killed = lab.spawn(&["prepare", "--events=events"]);
    lab.wait_for_step("events", 2);
    assert!(!containers(&lab).contains(&orphan));
    signal(&killed, Signal::KILL);
    killed.wait().unwrap();
    wait_until("recovery has removed the build's container", || lab.json(&["ls"])["builds"] == json!([]));
    assert_eq!((containers(&lab).len(), kept.query("TABLE t").as_str()), (0, "2"));
}

#[test]
#[ignore = "needs root"]
fn a_missing_image_is_pulled_with_the_users_credentials_through_a_context() {
    let image = "127.0.0.1:5000/private/postgres";
    let mut lab = lab(image);
    let engine = lab.variables.remove("DOCKER_HOST").unwrap().into_string().unwrap();
    let as_user = |arguments: &[&str]| succeed(lab.program("docker").args(arguments));
    as_user(&["context", "create", "own", "--docker", &format!("host={engine}")]);
    as_user(&["context", "use", "own"]);
    as_user(&["login", "127.0.0.1:5000", "--username=tester", "--password=secret"]);
    as_user(&["tag", PLAIN, image]);
    as_user(&["push", image]);
    as_user(&["rmi", image]);
    lab.error(&["plan", "--offline"], 4, "offline");
    as_user(&["logout", "127.0.0.1:5000"]);
    lab.error(&["plan"], 4, "image_unavailable");
    as_user(&["login", "127.0.0.1:5000", "--username=tester", "--password=secret"]);
    assert!(lab.run(&["plan"]).success().stderr.contains(&format!("Downloading {image}")));
    lab.json(&["plan", "--offline"]);
}

#[test]
#[ignore = "needs root"]
fn an_engine_that_is_absent_or_cannot_see_the_store_is_named() {
    let mut lab = lab(PLAIN);
    lab.store = lab.path("private/store");
    fs_err::create_dir(lab.path("private")).unwrap();
    let script = r#"mount -t tmpfs tmpfs ../private && exec "$0" prepare --json"#;
    let hidden =
        lab.program("unshare").args(["--mount", "sh", "-c", script, env!("CARGO_BIN_EXE_pgstrata")]).spawn().unwrap();
    crate::support::Answer::of(hidden).error(4, "docker_cannot_see_store");
    assert_eq!(containers(&lab).len(), 0);
    lab.set("DOCKER_HOST", format!("unix://{}", lab.path("no.sock").display()));
    lab.error(&["prepare"], 4, "docker_unavailable");
}
