//! `pgstrata proxy`, with psql, pgbench and the JDBC driver.

use std::io::{BufRead, BufReader};
use std::process::Child;

use pg_runtime::Client;
use rustix::process::Signal;
use serde_json::Value;

use crate::support::{Answer, Database, LIQUIBASE, Lab, signal, succeed, wait_until};

struct Proxied {
    process: Child,
    database: Database,
    direct: Database,
}

impl Proxied {
    fn start(lab: &Lab) -> Self {
        let direct = lab.prepare(&["--no-steps", "--name=dev"]);
        let mut process = lab.spawn(&["proxy", "dev", "--json", "--quiet"]);
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let mut answer: Value = serde_json::from_str(&line).unwrap();
        answer["state_id"] = direct.state.as_str().into();
        Self { process, database: Database::of(answer), direct }
    }

    fn dsn(&self) -> &str {
        self.database.answer["dsn"].as_str().unwrap()
    }

    fn stop(self) -> Database {
        signal(&self.process, Signal::INT);
        Answer::of(self.process).success();
        self.direct
    }
}

fn open(lab: &Lab, state: &str) -> Database {
    lab.prepare(&["--no-steps", "--from", state])
}

#[test]
fn a_state_is_captured_after_a_commit_and_never_while_a_transaction_is_open() {
    let mut lab = Lab::new();
    lab.drop_privileges(None);
    let proxy = Proxied::start(&lab);
    proxy.database.query(
        "CREATE TABLE t (a serial); CREATE FUNCTION add() RETURNS void AS 'INSERT INTO t DEFAULT VALUES' LANGUAGE sql",
    );
    wait_until("there is a state", || lab.states().len() == 2);
    lab.json(&["tag", "--nearest", "dev", "empty"]);
    proxy.database.query("BEGIN; CREATE TABLE undone (); ROLLBACK; TABLE t");

    let next = lab.spawn(&["tag", "--on-next-boundary", "dev", "both"]);
    wait_until("the tag waits", || lab.json(&["journal", "show"]).to_string().contains("ref_awaited"));
    let slow = Client::connect(&proxy.database.endpoint).unwrap();
    slow.execute("BEGIN; SELECT add()").unwrap();
    proxy.database.query("SELECT add()");
    assert_eq!(lab.states().len(), 2);
    slow.execute("COMMIT").unwrap();
    Answer::of(next).success();
    proxy.stop();

    assert_eq!(lab.states().iter().map(|state| &state["source"]).collect::<Vec<_>>(), ["cli", "proxy", "proxy"]);
    assert_eq!(open(&lab, "both").query("SELECT count(*), nextval('t_a_seq') FROM t"), "2|3");
    assert_eq!(lab.run(&["diff", "empty", "both", "--json"]).json()["row_counts"][0]["after"], 2);
}

#[test]
#[ignore = "needs pgbench"]
fn pgbench_passes_through_and_every_state_balances() {
    let lab = Lab::new();
    let proxy = Proxied::start(&lab);
    succeed(lab.program("pgbench").args(["--initialize", "--quiet", proxy.dsn()]));
    lab.write("pipeline", "\\startpipeline\nUPDATE pgbench_branches SET filler = 'x';\nSELECT 1;\n\\endpipeline\n");
    for options in ["-Msimple -c1", "-Mprepared -c4", "-Mextended -c2 -fpipeline"] {
        succeed(lab.program("pgbench").args(options.split(' ')).args(["-n", "-t100", proxy.dsn()]));
    }
    let direct = proxy.stop();
    let states = lab.states();
    assert!((4..500).contains(&states.len()), "{}", states.len());
    let balance =
        "SELECT (SELECT sum(abalance) FROM pgbench_accounts) = (SELECT coalesce(sum(delta), 0) FROM pgbench_history)";
    for state in states.iter().rev().take(states.len() / 2).step_by(states.len().div_ceil(8)) {
        assert_ne!(open(&lab, state["state_id"].as_str().unwrap()).query(balance), "f");
    }
    let last = open(&lab, states.last().unwrap()["state_id"].as_str().unwrap());
    let rows = "SELECT count(*), sum(delta) FROM pgbench_history";
    assert_eq!(last.query(rows), direct.query(rows));
}

#[test]
fn the_jdbc_driver_logs_in_copies_and_cancels() {
    let lab = Lab::new();
    let proxy = Proxied::start(&lab);
    lab.write(
        "Client.java",
        r#"class Client { public static void main(String[] url) throws Exception {
            var connection = java.sql.DriverManager.getConnection(url[0]);
            var statement = connection.createStatement();
            statement.execute("CREATE TABLE t (a int)");
            connection.unwrap(org.postgresql.PGConnection.class).getCopyAPI().copyIn("COPY t FROM STDIN", new java.io.StringReader("1\n"));
            var insert = connection.prepareStatement("INSERT INTO t VALUES (?)");
            for (int a = 0; a < 999; a++) { insert.setInt(1, a); insert.addBatch(); }
            insert.executeBatch();
            statement.setQueryTimeout(1);
            for (int attempt = 0; attempt < 2; attempt++) {
                try {
                    if (attempt == 0) statement.execute("SELECT pg_sleep(600)");
                    else java.sql.DriverManager.getConnection(url[0] + "wrong");
                } catch (java.sql.SQLException refused) { System.out.println(refused.getSQLState()); }
            }
        } }"#,
    );
    let mut java = lab.program("java");
    java.arg("-cp").arg(LIQUIBASE.join("internal/lib/postgresql.jar")).arg("Client.java");
    assert_eq!(succeed(java.arg(proxy.database.answer["jdbc_url"].as_str().unwrap())), "57014\n28P01\n");
    proxy.stop();
    assert_eq!(
        open(&lab, lab.states().last().unwrap()["state_id"].as_str().unwrap()).query("SELECT count(*) FROM t"),
        "1000"
    );
}
