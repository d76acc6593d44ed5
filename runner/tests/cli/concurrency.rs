//! Several processes on one store, some of which are killed.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::Value;

use crate::support::{Answer, Database, Lab, formatted_sql, knob};

#[test]
fn eight_prepares_at_once_apply_each_changeset_once() {
    let lab = Lab::shop();
    let children: Vec<_> = (0..8).map(|_| lab.spawn(&["prepare", "--json"])).collect();
    let databases: Vec<_> =
        children.into_iter().map(|child| Database::of(Answer::of(child).success().json())).collect();
    assert_eq!(databases.iter().map(|database| database.steps().1).sum::<u64>(), 8);
    assert_eq!(lab.states().len(), 9);
    for database in &databases {
        assert_eq!(database.query("CREATE TABLE mine (); SELECT count(*) FROM product"), "3");
    }
}

/// Each round runs four prepares of changelogs with a common start, beside an evictor, and kills some of them.
#[test]
fn sigkill_at_any_moment_leaves_no_wrong_database_no_lock_and_no_orphan() {
    let mut random = Rng::with_seed(knob("PGSTRATA_TEST_SEED", 3));
    let lab = Lab::new();
    let mut patience = Duration::from_secs(3);
    for round in 0..=knob("PGSTRATA_TEST_ROUNDS", 4) {
        let start = Instant::now();
        let mut contenders = Vec::new();
        for number in 0..4 {
            let values: Vec<_> = (0..6).map(|step| if step < 4 { step } else { random.u8(7..9) }.to_string()).collect();
            let inserts: Vec<_> = values.iter().map(|value| format!("INSERT INTO t (n) VALUES ({value})")).collect();
            let statements =
                ["CREATE TABLE t (id serial, n int)"].into_iter().chain(inserts.iter().map(String::as_str));
            lab.write(&format!("{number}/log.sql"), formatted_sql(&statements.collect::<Vec<_>>()));
            let mut command = lab.command(&["prepare", "--json", "--changelog-file=log.sql"]);
            contenders
                .push((command.current_dir(lab.project.join(number.to_string())).spawn().unwrap(), values.join(",")));
        }
        // No one is killed in the first round, which shows how long a round takes.
        let mut fates: Vec<_> =
            (0..4).map(|_| (round > 0 && random.u8(..4) > 0).then(|| patience.mul_f64(random.f64().powi(2)))).collect();
        while contenders.iter_mut().any(|(child, _)| child.try_wait().unwrap().is_none()) {
            assert!(start.elapsed() < Duration::from_secs(300), "round {round} is stuck");
            let mut evictor = (random.u8(..24) == 0).then(|| lab.spawn(&["cache", "evict", "--all"]));
            std::thread::sleep(Duration::from_millis(random.u64(..60)));
            if let Some(evictor) = evictor.as_mut().filter(|_| random.bool()) {
                evictor.kill().unwrap();
            }
            let evicted = evictor.map(Answer::of);
            assert!(evicted.as_ref().is_none_or(|answer| matches!(answer.code, None | Some(0))), "{evicted:?}");
            for ((child, _), fate) in contenders.iter_mut().zip(&mut fates) {
                if fate.take_if(|fate| start.elapsed() > *fate).is_some() {
                    child.kill().unwrap();
                }
            }
        }
        patience = if round == 0 { start.elapsed() } else { patience };
        for (answer, values) in contenders.into_iter().map(|(child, values)| (Answer::of(child), values)) {
            if answer.code.is_some() {
                let query =
                    "SELECT string_agg(n::text, ',' ORDER BY id), max(id), (SELECT count(*) FROM databasechangelog),
                             (SELECT locked FROM databasechangeloglock) FROM t";
                assert_eq!(
                    Database::of(answer.success().json()).query(query),
                    format!("{values}|6|7|f"),
                    "round {round}"
                );
            }
        }
        lab.json(&["rm", "--all"]);
        lab.assert_nothing_is_left();
        assert_store_is_whole(&lab);
    }
}

fn assert_store_is_whole(lab: &Lab) {
    assert_eq!(lab.json(&["cache", "verify"])["damaged"], Value::Array(Vec::new()));
    assert_eq!(lab.json(&["journal", "verify"])["index_rebuilt"], false);
    let known: HashSet<_> = lab.states().iter().map(|state| state["state_id"].as_str().unwrap().to_owned()).collect();
    let folders = walkdir::WalkDir::new(lab.store.join("engines")).min_depth(4).max_depth(4);
    let present = folders.into_iter().map(|entry| entry.unwrap().file_name().to_str().unwrap().to_owned());
    assert_eq!(present.collect::<HashSet<_>>(), known);
}

/// Each round switches the changelog, kills `up` somewhere in its work, and runs it again. Another branch
/// puts a database aside or brings one back, and a longer changelog migrates the rows.
#[test]
fn sigkill_during_up_loses_no_row_and_applies_no_changeset_by_half() {
    let mut random = Rng::with_seed(knob("PGSTRATA_TEST_SEED", 3));
    let mut lab = Lab::with(&[]);
    lab.set("PGSTRATA_RESIDENT_JVM", "true");
    let write = |branch: usize, length: usize| {
        let table = format!("CREATE TABLE t (id int, n int); CREATE TABLE branch AS SELECT {branch} AS number");
        let step =
            "runInTransaction:false | UPDATE t SET n = n + 1; COMMIT; SELECT pg_sleep(0.1); UPDATE t SET n = n + 1";
        lab.write("log.sql", formatted_sql(&[vec![table.as_str()], vec![step; length]].concat()));
    };
    // For each branch, its changelog's length and the `n` of each of its rows.
    let mut model = [(0, Vec::new()), (0, Vec::new())];
    write(0, 0);
    let dsn = lab.up(&[]).answer["dsn"].clone();
    for round in 0..knob("PGSTRATA_TEST_ROUNDS", 4) * 3 {
        let branch = random.usize(..2);
        let grows = random.bool();
        let (length, rows) = &mut model[branch];
        if grows {
            *length += 1;
            for n in &mut *rows {
                *n += 2;
            }
        }
        write(branch, *length);
        // With the state built, the time goes into the work on the user's database.
        lab.build(&[]);
        for _ in 0..2 {
            let mut doomed = lab.spawn(&["up"]);
            std::thread::sleep(Duration::from_millis(random.u64(..if grows { 1200 } else { 250 })));
            doomed.kill().unwrap();
            let answer = Answer::of(doomed);
            assert!(matches!(answer.code, None | Some(0)), "round {round}: {answer:?}");
        }
        let database = lab.up(&[]);
        let wanted = rows.iter().map(i32::to_string).collect::<Vec<_>>().join(",");
        assert_eq!(
            database.query("SELECT (SELECT string_agg(n::text, ',' ORDER BY id) FROM t), number FROM branch"),
            format!("{wanted}|{branch}"),
            "round {round}"
        );
        assert_eq!(database.answer["dsn"], dsn);
        database.query(&format!("INSERT INTO t VALUES ({round}, 0)"));
        rows.push(0);
    }
    assert_eq!(lab.names().len(), 2, "{:?}", lab.names());
    lab.json(&["jvm", "stop"]);
    lab.json(&["rm", "--all"]);
    lab.assert_nothing_is_left();
    assert_store_is_whole(&lab);
}
