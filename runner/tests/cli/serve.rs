//! `pgstrata serve`.

use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;

use crate::support::{Api, Database, Lab, knob, path, signal, wait_until};

fn project() -> Lab {
    let lab = Lab::new();
    lab.write(
        "pgstrata.yaml",
        "default: app\nrecipes: {app: {stages: [{sql: a.sql}]}, other: {stages: [{sql: b.sql}]}}",
    );
    lab.write("a.sql", "CREATE TABLE mark (a int)");
    lab
}

#[test]
fn a_prepare_is_watched_resumed_and_cancelled() {
    let lab = project();
    let api = Api::start(&lab, &[]);
    let prepare = path("prepare", &api.call("POST /prepares", "", 202));
    let all = api.call(&format!("GET {prepare}/events"), "", 200).as_str().unwrap().to_owned();
    assert!(
        all.contains("event: step_applied\n") && all.rsplit("event: ").next().unwrap().starts_with("finished"),
        "{all}"
    );
    let rest = api.call_with(&format!("GET {prepare}/events"), &[("Last-Event-ID", "2")], "", 200);
    assert_eq!(rest, all[all.find("id: 3\n").unwrap()..]);
    let done = api.call(&format!("GET {prepare}"), "", 200);
    wait_until("the pool is warm", || api.call("GET /pool", "", 200)["ready"] == 4);
    api.call("POST /leases", &format!(r#"{{"state": {}}}"#, done["state_id"]), 201);
    assert!(api.call("GET /metrics", "", 200).as_str().unwrap().contains("\npgstrata_leases_warm_total 1\n"));

    lab.json(&["tag", done["state_id"].as_str().unwrap(), "v1"]);
    api.call("POST /leases", r#"{"state": "v1"}"#, 201);
    for view in ["states", "refs", "config", "cache", "openapi.json"] {
        api.call(&format!("GET /{view}"), "", 200);
    }
    lab.write("b.sql", "SELECT 1/0");
    assert_eq!(api.call("POST /leases", r#"{"recipe": "other"}"#, 422)["error"]["code"], "step_failed");
    lab.write("b.sql", "SELECT pg_sleep(600)");
    let slow = [(); 4].map(|()| path("prepare", &api.call("POST /prepares", r#"{"recipe": "other"}"#, 202)));
    api.call("POST /prepares", "", 429);
    for prepare in slow {
        assert_eq!(api.call(&format!("DELETE {prepare}"), "", 200)["status"], "cancelled");
    }
    drop(api);
    lab.assert_nothing_is_left();
}

#[test]
fn only_the_tokens_owner_gets_in_and_only_with_a_recipes_name() {
    let lab = project();
    let api = Api::start(&lab, &[]);
    assert_eq!(fs_err::metadata(&api.token_file).unwrap().permissions().mode() & 0o777, 0o600);
    api.call_with("GET /health", &[("Authorization", "")], "", 200);
    api.call_with("GET /states", &[("Authorization", "Bearer wrong")], "", 401);
    api.call_with("GET /states", &[("Host", "localhost.example.com")], "", 403);
    api.call_with("GET /states", &[("Origin", "http://example.com")], "", 403);
    api.call("POST /leases", r#"{"sql": "a.sql"}"#, 400);
    api.call("POST /leases", r#"{"ttl_seconds": 0}"#, 400);
    api.call("POST /leases", r#"{"recipe": "--sql=a.sql"}"#, 404);
    api.call("POST /leases", &format!(r#"{{"state": "{}"}}"#, lab.build(&["--no-steps"])), 404);
    api.call("POST /leases", &" ".repeat(20_000), 413);
    lab.write("token", "readable-by-everyone");
    fs_err::set_permissions(lab.project.join("token"), PermissionsExt::from_mode(0o644)).unwrap();
    lab.error(&["serve", "--token-file=token"], 2, "usage");
}

#[test]
fn leases_follow_edits_expire_are_limited_and_are_waited_for_by_a_drain() {
    let lab = project();
    let mut api = Api::start(&lab, &["--max-leases=2", "--per-state=1", "--drain-timeout=10m"]);
    let kept = api.call("POST /leases", "", 201);
    let forgotten = api.call("POST /leases", "", 201);
    api.call("POST /leases", "", 429);
    api.call(&format!("POST {}/renew", path("lease", &forgotten)), r#"{"ttl_seconds": 1}"#, 200);
    wait_until("the lease ends", || {
        !lab.store.join("instances").join(forgotten["instance_id"].as_str().unwrap()).exists()
    });
    api.call(&format!("POST {}/renew", path("lease", &forgotten)), "", 404);

    lab.write("a.sql", "CREATE TABLE mark AS SELECT 5");
    let edited = api.call("POST /leases", "", 201);
    api.call(&format!("DELETE {}", path("lease", &kept)), "", 204);
    signal(&api.server, Signal::TERM);
    wait_until("it drains", || crate::support::http("GET", &format!("{}/v1/health", api.url), &[], "").status() == 503);
    api.call("POST /leases", "", 503);
    assert_eq!(Database::of(edited.clone()).query("TABLE mark"), "5");
    api.call(&format!("DELETE {}", path("lease", &edited)), "", 204);
    assert!(api.server.wait().unwrap().success());
    lab.assert_nothing_is_left();
}

#[test]
fn many_clients_never_see_one_anothers_rows() {
    let lab = project();
    let mut api = Api::start(&lab, &[]);
    std::thread::scope(|scope| {
        for client in 0..32 {
            let api = &api;
            scope.spawn(move || {
                for _ in (client..knob("PGSTRATA_TEST_LEASES", 64)).step_by(32) {
                    let database = Database::of(api.call("POST /leases", "", 201));
                    assert_eq!(
                        database.query(&format!("INSERT INTO mark VALUES ({client}); TABLE mark")),
                        client.to_string()
                    );
                    api.call(&format!("DELETE {}", path("lease", &database.answer)), "", 204);
                }
            });
        }
    });
    signal(&api.server, Signal::TERM);
    assert!(api.server.wait().unwrap().success());
    lab.assert_nothing_is_left();
}
