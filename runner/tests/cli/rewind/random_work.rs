//! Random work in one lease, with a rewind after each round.

use fastrand::Rng;
use pg_runtime::Client;

use super::fixture::{Lease, ODD_TABLE};
use crate::support::{Lab, knob};

/// These can be undone in place. `$n` and `$m` stand for numbers from 1 to 100.
const ROW_WORK: [&str; 26] = [
    "INSERT INTO author (name) SELECT random() FROM generate_series(1, $n)",
    "INSERT INTO author (name) VALUES ('author $n') ON CONFLICT (name) DO UPDATE SET mood = 'high'",
    "INSERT INTO book (author, body) SELECT id, (SELECT string_agg(md5(n::text), '') FROM generate_series(1, $m0) n)
     FROM author WHERE id = $n",
    "UPDATE author SET mood = 'high' WHERE id % $n = 0",
    "UPDATE author SET name = name || repeat('+', $m) WHERE id BETWEEN $n AND $n0",
    "UPDATE book SET shelf = $m WHERE id % 10 = $n % 10",
    "UPDATE book SET body = body || '$m' WHERE id > $n",
    "DELETE FROM author WHERE id % 100 = $n",
    "DELETE FROM book WHERE id < $n",
    "DELETE FROM twin WHERE ctid = (SELECT max(ctid) FROM twin WHERE n = $n % 3)",
    "UPDATE twin SET n = n + $n % 2",
    "COPY twin FROM STDIN",
    "COPY reading (day) FROM STDIN",
    "UPDATE reading SET day = 100 - day WHERE day % 10 = $n % 10",
    "DELETE FROM bare",
    "UPDATE $odd SET r = '$n' WHERE r IS NULL OR $m > 50",
    "INSERT INTO scratch (note) VALUES ('$n')",
    "DELETE FROM scratch WHERE id = $n % 3",
    "SELECT nextval('unused') FROM generate_series(1, $n)",
    "SELECT nextval('cached')",
    "SELECT setval('author_id_seq', 1000 + $n00)",
    "SELECT lo_put(7001, $n00, 'more'), lo_from_bytea(0, 'new')",
    "SELECT FROM author WHERE id < $n FOR SHARE",
    "CREATE TEMPORARY TABLE brief AS TABLE twin; DROP TABLE brief",
    "DELETE FROM author WHERE id < $n; SELECT 1 / 0",
    "DO $$BEGIN DELETE FROM twin; RAISE 'no'; EXCEPTION WHEN OTHERS THEN INSERT INTO child VALUES ($n); END$$",
];
const UPKEEP: [&str; 4] = ["VACUUM", "VACUUM (FREEZE) author, twin", "ANALYZE author, book", "CHECKPOINT"];
/// These need a new cluster, unless they are rolled back.
const OTHER_WORK: [&str; 8] = [
    "TRUNCATE twin, scratch RESTART IDENTITY",
    "ALTER TABLE author ADD more$n int DEFAULT $m",
    "CREATE TABLE more$n AS TABLE book",
    "CLUSTER author USING author_pkey",
    "REFRESH MATERIALIZED VIEW names",
    "ALTER SEQUENCE cached RESTART $n",
    "CREATE ROLE more$n",
    "DELETE FROM watched",
];

#[test]
fn random_work_leaves_nothing_after_a_rewind() {
    let mut random = Rng::with_seed(knob("PGSTRATA_TEST_SEED", 1));
    let lease = Lease::in_lab(Lab::new(), "{wal_log_hints: on}");
    let mut clients = [lease.connect(), lease.connect()];
    let mut methods = Vec::new();
    for round in 0..knob("PGSTRATA_TEST_ROUNDS", 60) {
        eprintln!("round {round}");
        let may_need_cluster = random.u8(..8) == 0;
        for _ in 0..random.usize(..7) {
            let client = &clients[random.usize(..2)];
            let ending = random.choice(["", "", "COMMIT", "ROLLBACK"]).unwrap();
            if random.u8(..6) == 0 {
                execute(client, random.choice(UPKEEP).unwrap(), &mut random);
            }
            if !ending.is_empty() {
                execute(client, "BEGIN", &mut random);
            }
            for _ in 0..random.usize(1..4) {
                let is_other = (may_need_cluster || ending == "ROLLBACK") && random.u8(..4) == 0;
                let work = if is_other { random.choice(OTHER_WORK) } else { random.choice(ROW_WORK) };
                execute(client, work.unwrap(), &mut random);
            }
            execute(client, ending, &mut random);
        }
        let is_left_open = random.u8(..6) == 0;
        if is_left_open {
            execute(&clients[0], "BEGIN", &mut random);
            execute(&clients[0], random.choice(ROW_WORK).unwrap(), &mut random);
        }

        let answer = lease.rewind();
        assert_eq!(answer["ended_connections"].as_array().unwrap().len(), usize::from(is_left_open));
        if let Some(reason) = answer["reason"].as_str() {
            assert!(may_need_cluster || reason.contains("a checkpoint has removed it: failed to open"), "{reason}");
            clients = [lease.connect(), lease.connect()];
        } else if is_left_open {
            clients[0] = lease.connect();
        }
        methods.push(answer["method"].as_str().unwrap().to_owned());
    }
    for method in ["none", "rows", "replaced"] {
        assert!(methods.iter().any(|used| used == method), "{methods:?}");
    }
}

/// A statement may fail, as one of a test may. The connection must not.
fn execute(client: &Client, template: &str, random: &mut Rng) {
    let [n, m] = [(); 2].map(|()| random.u32(1..=100));
    let sql = template.replace("$odd", ODD_TABLE).replace("$n", &n.to_string()).replace("$m", &m.to_string());
    let result = if sql.starts_with("COPY") {
        let mut lines = (0..n * 5).map(|number| format!("{number}\n").into_bytes());
        client.copy_in(&sql, || Ok(lines.next()))
    } else {
        client.execute(&sql)
    };
    eprintln!("  {sql}: {result:?}");
    let is_expected = |state: &str| !state.starts_with("57") && state != "42601";
    assert!(result.err().is_none_or(|error: pg_runtime::Error| error.sql_state().is_some_and(is_expected)));
}
