//! Changelogs that change their session, resumed at random places.

use fastrand::Rng;

use super::session_effects::{Effect, PRELUDE, generate};
use crate::support::{Database, Lab, WarmPlain, formatted_sql, knob};

const MAX_KEPT: usize = 6;

/// Each round keeps some of the last round's changes. It goes on with the changesets that look at those, which
/// are new and so come after a resume, and then with further changes.
#[test]
fn a_resumed_session_shows_every_observer_what_a_plain_one_does() {
    let mut random = Rng::with_seed(knob("PGSTRATA_TEST_SEED", 1));
    let mut lab = Lab::with(&[]);
    lab.set("PGSTRATA_RESIDENT_JVM", "true");
    let mut plain = WarmPlain::start(&lab);
    let mut earlier = Vec::<Effect>::new();
    let mut resumed = 0;
    let mut failed = 0;
    let mut warned = 0;
    let rounds = knob("PGSTRATA_TEST_ROUNDS", 12);
    for round in 0..rounds {
        earlier.truncate(if earlier.len() > MAX_KEPT {
            random.usize(..3)
        } else {
            random.usize(earlier.len() / 2..=earlier.len())
        });
        let observed = earlier.len().saturating_sub(random.usize(1..4));
        let kept = earlier.len();
        let observers = earlier[observed..].iter().flat_map(|effect| effect.observers.clone());
        let mut added = vec![Effect { changes: observers.collect(), observers: Vec::new() }];
        added.extend((0..random.usize(1..4)).map(|_| generate(&mut random)));
        earlier.extend(added);

        let changesets = earlier.iter().flat_map(|effect| &effect.changes);
        let mut changesets: Vec<_> = changesets.map(|sql| format!("failOnError:false | {sql}")).collect();
        // One that may fail shows whether pgstrata fails where plain Liquibase does, and nowhere else.
        let last = earlier[random.usize(..earlier.len())].observers.clone();
        changesets.extend(last.into_iter().filter(|_| round % 4 == 3));
        let changesets: Vec<_> = [PRELUDE].into_iter().chain(changesets.iter().map(String::as_str)).collect();
        lab.write("log.sql", formatted_sql(&changesets));
        eprintln!("round {round}:\n{}", changesets[1..].join("\n"));

        let answer = lab.run(&["--json", "prepare"]);
        eprintln!("{}", answer.stderr);
        warned += u64::from(answer.stderr.contains("could not resume"));
        if answer.code == Some(0) {
            let database = Database::of(answer.json());
            plain.assert_makes(Some(&database));
            let kept_steps: usize = earlier[..kept].iter().map(|effect| effect.changes.len()).sum();
            resumed += u64::from(kept_steps > 0 && database.steps().0 > kept_steps as u64);
            lab.json(&["rm", &database.id]);
        } else {
            answer.error(1, "step_failed");
            plain.assert_makes(None);
            failed += 1;
        }
    }
    eprintln!(
        "{rounds} rounds: {resumed} resumed after all that they kept, {failed} failed as plain does, {warned} could not resume"
    );
    assert!(resumed > 0, "no observer came right after a resume");
}
