//! Rewinds while clients go on working.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use engine::{Originals, Recipe, RewindMethod, RewindOptions};
use pg_runtime::{Client, Endpoint};

use crate::support::TestProject;

const ROUNDS: usize = 10;
/// Ends the writers if the test fails before it has stopped them.
const LONGEST_ROUND: Duration = Duration::from_secs(60);

/// The state's own role can log in even before the instance's user has its password.
#[test]
fn what_a_client_writes_as_a_new_cluster_starts_is_undone_by_the_next_rewind() {
    let project = TestProject::new();
    project.write("job.sql", "CREATE TABLE job (n serial); CREATE ROLE worker LOGIN SUPERUSER PASSWORD 'worker';");
    let state = project.engine.resolve(&project.recipe()).unwrap().state.id;
    let mut instance = project.engine.start_rewindable(Recipe { from: Some(state), ..project.blank() }).unwrap();
    let user = instance.running().endpoint.clone();
    let worker = Endpoint { username: "worker".into(), password: "worker".into(), ..user.clone() };
    let originals = Originals::default();
    let mut rewind = || instance.rewind(&originals, RewindOptions::default()).unwrap().method;
    let query = |sql| Client::connect(&user).unwrap().query(sql).unwrap().concat();

    for round in 0..ROUNDS {
        query("ALTER TABLE job ADD extra int");
        let (start, is_over) = (Instant::now(), AtomicBool::new(false));
        let write = |login| {
            while !is_over.load(Ordering::Relaxed) && start.elapsed() < LONGEST_ROUND {
                Client::connect(login).and_then(|client| client.execute("INSERT INTO job DEFAULT VALUES")).ok();
            }
        };
        std::thread::scope(|scope| {
            for login in [&user, &user, &worker, &worker] {
                scope.spawn(move || write(login));
            }
            assert_eq!(rewind(), RewindMethod::Replaced);
            is_over.store(true, Ordering::Relaxed);
        });
        assert_ne!(rewind(), RewindMethod::Replaced, "round {round}");
        let left = query("SELECT (SELECT count(*) FROM job), is_called FROM job_n_seq");
        assert_eq!(left, [Some("0".into()), Some("f".into())], "round {round}");
    }
}
