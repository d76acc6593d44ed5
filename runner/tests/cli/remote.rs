//! The shared cache, in a folder and in S3. Each lab is another machine.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::support::{Answer, Database, Lab, S3, xml};

const WRITE: &str = "--remote-mode=read-write";

/// Its steps are SQL files that leave their numbers, and a random one by which a build is told from any other.
fn machine(remote: &Path, steps: usize) -> Lab {
    let mut lab = Lab::new();
    lab.set("PGSTRATA_REMOTE", format!("file://{}", remote.display()));
    lab.write("pgstrata.yaml", "recipes: {default: {stages: [{sql: '*.sql'}]}}");
    lab.write("1.sql", "CREATE TABLE t AS SELECT 1 AS step, random()");
    for step in 2..=steps {
        lab.write(&format!("{step}.sql"), format!("INSERT INTO t SELECT {step}, min(random) FROM t"));
    }
    lab
}

fn on_s3(port: u16, steps: usize) -> Lab {
    let mut lab = machine("/nowhere".as_ref(), steps);
    lab.use_s3(port);
    lab
}

/// Also returns how many warnings there were.
fn prepare(lab: &Lab, arguments: &[&str]) -> (Database, usize) {
    let answer = lab.run(&[&["prepare", "--json"], arguments].concat()).success();
    assert!(!answer.stderr.contains("secret-of"));
    (Database::of(answer.json()), answer.stderr.matches("warning:").count())
}

fn archives(remote: &Path) -> Vec<PathBuf> {
    let mut all = host::files_under(&remote.join("v1/archives"), 1);
    all.sort_by_key(|path| fs_err::metadata(path).unwrap().len());
    all
}

#[test]
fn another_user_starts_warm_without_java_or_initdb_and_runs_only_the_rest() {
    let first = Lab::shop();
    let mut second = Lab::shop();
    let remote = format!("--remote=file://{}", second.path("the remote").display());
    first.build(&[&remote, WRITE]);
    second.drop_privileges(None);
    let java = second.variables.insert("JAVA_HOME".into(), "/nowhere".into());
    let answer = second.run(&["prepare", "--json", &remote, "--backend=copy"]).success();
    assert!(!answer.stderr.contains("Making a"), "{answer:?}");
    assert_eq!(Database::of(answer.json()).steps(), (8, 0));

    second.variables.remove("JAVA_HOME");
    second.variables.extend(java.map(|java| ("JAVA_HOME".into(), java)));
    second.write("db/changes/005-more.sql", "--liquibase formatted sql\n--changeset a:b\nCREATE TABLE more ()");
    let database = second.prepare(&[&remote]);
    second.assert_plain_makes(&database, &[]);
    assert_eq!((database.steps(), archives(&second.path("the remote")).len()), ((8, 1), 2));
}

#[test]
fn what_a_step_has_read_travels_with_its_descendants() {
    let remote = tempfile::tempdir().unwrap();
    let changelog = xml(r#"<changeSet id="1" author="a"><sql>CREATE TABLE t (a text)</sql>
        <insert tableName="t"><column name="a" valueClobFile="note.txt"/></insert></changeSet>
        <changeSet id="2" author="a"><sql>SELECT 1</sql></changeSet>"#);
    for (note, steps) in [("one", (0, 2)), ("two", (0, 2)), ("one", (2, 0))] {
        let lab = machine(remote.path(), 1);
        lab.write("log.xml", &changelog);
        lab.write("note.txt", note);
        let database = lab.prepare(&["--changelog-file=log.xml", WRITE]);
        assert_eq!((database.steps(), database.query("TABLE t")), (steps, note.into()));
    }
}

#[test]
fn a_damaged_object_costs_one_warning_and_a_missing_one_none() {
    let remote = tempfile::tempdir().unwrap();
    let harms: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.truncate(bytes.len() / 2), |bytes| bytes[500] ^= 1, |bytes| *bytes.last_mut().unwrap() ^= 1];
    for harm in harms {
        fs_err::remove_dir_all(remote.path()).unwrap();
        machine(remote.path(), 2).build(&[WRITE]);
        let delta = archives(remote.path()).remove(0);
        let mut bytes = fs_err::read(&delta).unwrap();
        harm(&mut bytes);
        fs_err::write(delta, bytes).unwrap();
        let lab = machine(remote.path(), 2);
        lab.error(&["cache", "pull"], 4, "remote_damaged");
        let (database, warnings) = prepare(&lab, &[WRITE]);
        assert_eq!((database.steps(), warnings), ((0, 2), 1));
    }
    assert_eq!(machine(remote.path(), 2).prepare(&[]).steps(), (2, 0));
    fs_err::remove_file(archives(remote.path()).pop().unwrap()).unwrap();
    let (database, warnings) = prepare(&machine(remote.path(), 2), &[]);
    assert_eq!((database.steps(), warnings), ((0, 2), 0));
}

#[test]
fn refs_travel_by_visibility_and_a_prune_breaks_no_chain() {
    let remote = tempfile::tempdir().unwrap();
    let ours = machine(remote.path(), 1);
    let theirs = machine(remote.path(), 3);
    let database = ours.prepare(&[]);
    for (name, visibility) in [("team/a'b", "team"), ("open", "public-readonly"), ("own", "private")] {
        database.query("INSERT INTO t VALUES (0)");
        ours.json(&["snapshot", "--tag", name]);
        ours.json(&["tag", name, name, "--visibility", visibility]);
    }
    ours.write("on-top.psql", "SELECT 1");
    ours.build(&["--from=own", "--sql=on-top.psql", WRITE]);
    assert_eq!(ours.json(&["cache", "push"])["refs"], json!(["open", "team/a'b"]));
    ours.error(&["cache", "push", "own"], 2, "usage");
    assert_eq!(archives(remote.path()).len(), 4);

    let page = theirs.json(&["cache", "refs", "--limit=1"]);
    let last = theirs.json(&["cache", "refs", "--after", page["next"].as_str().unwrap()]);
    assert!(last["next"].is_null() && last["refs"].as_array().unwrap().len() == 1 && last["refs"] != page["refs"]);
    assert_eq!(theirs.json(&["plan"])["plan"][0]["status"], "remote");
    assert_eq!(theirs.json(&["cache", "pull"])["steps"]["cached"], 1);
    theirs.build(&[WRITE]);
    assert_eq!(theirs.json(&["cache", "prune", "--older-than=1h"])["removed_count"], 0);
    let names = ["notes.txt", "draft#1", "archives/notes.txt", "plans/a/b", "states/a/b/c", "refs/notes.txt"];
    let foreign = names.map(|name| remote.path().join("v1").join(name));
    for path in &foreign {
        fs_err::create_dir_all(path.parent().unwrap()).unwrap();
        fs_err::File::create(path).unwrap().file().set_modified(std::time::UNIX_EPOCH).unwrap();
    }
    theirs.json(&["cache", "prune", "--max-size=0", "--ref=team/a'b"]);
    assert_eq!(foreign.map(|path| path.exists()), [true; 6]);
    let later = machine(remote.path(), 3);
    assert_eq!(later.prepare(&["--from=open", "--no-steps"]).query("SELECT count(*) FROM t"), "3");
    assert_eq!(later.json(&["plan"])["plan"][2]["status"], "miss");

    let stranger = machine(&remote.path().join("public-readonly"), 1);
    assert_eq!(stranger.json(&["cache", "pull", "open"])["refs"], json!(["open"]));
    stranger.error(&["cache", "pull", "team/a'b"], 2, "not_found");
}

#[test]
fn pulled_bytes_count_against_the_budget_before_they_are_written() {
    let remote = tempfile::tempdir().unwrap();
    machine(remote.path(), 1).build(&[WRITE]);
    let mut lab = machine(remote.path(), 1);
    lab.set("PGSTRATA_CACHE_CAPACITY_MAX_BYTES", "10MB").error(&["cache", "pull"], 3, "cache_limit_too_small");
    assert_eq!(lab.states().len(), 0);
    lab.error(&["prepare", "--remote=s3://key:secret@bucket"], 2, "usage");
}

#[test]
fn a_remote_that_is_down_silent_or_refusing_costs_one_warning() {
    let listen = || TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let silent = listen();
    let refusing = listen();
    let ports = [&listen(), &silent, &refusing].map(|listener| listener.local_addr().unwrap().port());
    std::thread::spawn(move || {
        for mut client in refusing.incoming().flatten() {
            let refusal = b"HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n<Code>Denied</Code>secret-of-the-test";
            client.read(&mut [0; 4096]).and_then(|_| client.write_all(refusal)).ok();
        }
    });
    for port in ports {
        let mut lab = on_s3(port, 1);
        let (database, warnings) = prepare(lab.set("PGSTRATA_REMOTE_TIMEOUT", "500ms"), &[WRITE]);
        assert_eq!((database.steps(), warnings), ((0, 1), 1));
        lab.error(&["cache", "push"], 4, "remote_unavailable");
    }
}

#[test]
#[ignore = "needs moto"]
fn racing_pushers_never_splice_their_chains() {
    let s3 = S3::start();
    let racers = [on_s3(s3.port, 1), on_s3(s3.port, 1), on_s3(s3.port, 1)];
    for steps in 1..=2 {
        for racer in &racers {
            racer.write(&format!("{}.sql", steps + 1), "INSERT INTO t SELECT 0, min(random) FROM t");
            racer.build(&["--offline"]);
        }
        let pushes = racers.each_ref().map(|racer| racer.spawn(&["cache", "push", "--all"]));
        for push in pushes {
            Answer::of(push).success();
        }
    }
    let late = on_s3(s3.port, 1);
    for step in ["2.sql", "3.sql"] {
        late.write(step, "INSERT INTO t SELECT 0, min(random) FROM t");
    }
    let database = late.prepare(&[]);
    let maker = racers.iter().find(|racer| racer.has_state(&database.state)).unwrap();
    database.assert_holds_the_same_as(&maker.prepare(&[]));

    for key in s3.keys("team/v1/archives") {
        s3.call("PUT", &format!("/{key}"), "altered");
    }
    assert_eq!(prepare(&on_s3(s3.port, 1), &[]).1, 1);
}

#[test]
#[ignore = "needs moto"]
fn a_push_that_is_killed_between_its_parts_publishes_nothing() {
    let s3 = S3::start();
    let relay = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let noise = "CREATE TABLE noise AS SELECT sha512(n::text::bytea) FROM generate_series(1, 150000) n";
    let mut lab = on_s3(relay.local_addr().unwrap().port(), 1);
    let reader = on_s3(s3.port, 1);
    lab.write("2.sql", noise);
    lab.build(&["--offline"]);
    let mut push = lab.spawn(&["cache", "push"]);
    let (stalled, stall) = std::sync::mpsc::channel();
    let port = s3.port;
    std::thread::spawn(move || {
        for mut client in relay.incoming().flatten() {
            let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
            let stalled = stalled.clone();
            let mut back = (server.try_clone().unwrap(), client.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut back.0, &mut back.1));
            std::thread::spawn(move || {
                let mut piece = vec![0; 1 << 16];
                while let Ok(count @ 1..) = client.read(&mut piece) {
                    if piece[..count].windows(12).any(|text| text == b"partNumber=2") {
                        return stalled.send(client).unwrap();
                    }
                    server.write_all(&piece[..count]).unwrap();
                }
            });
        }
    });
    let _held = stall.recv_timeout(std::time::Duration::from_secs(120)).unwrap();
    push.kill().and_then(|()| push.wait()).unwrap();
    assert_eq!((s3.keys("team/v1/states").len(), s3.keys("team/v1/archives").len()), (1, 1));

    lab.use_s3(s3.port).json(&["cache", "push"]);
    reader.write("2.sql", noise);
    let database = reader.prepare(&[]);
    assert_eq!((database.steps(), database.query("SELECT count(*) FROM noise")), ((2, 0), "150000".into()));
    lab.assert_nothing_is_left();
}
