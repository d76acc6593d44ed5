//! Changelogs with every kind of input, edited at random.

use fastrand::Rng;

use crate::support::{Lab, knob, xml};

/// Each `#` becomes a small number. Whatever the order, none of them stops the update.
const BODIES: [&str; 14] = [
    "<sql>CREATE TABLE IF NOT EXISTS t# (id serial, body text)</sql>",
    "<sql>CREATE UNLOGGED TABLE IF NOT EXISTS t# (id serial, body text)</sql>",
    "<sql>CREATE TEMP TABLE IF NOT EXISTS t# (id serial, body text)</sql>",
    "<sql>DROP TABLE t#</sql>",
    "<sql>INSERT INTO t# (body) VALUES ('a # b')</sql>",
    "<sql>INSERT INTO log SELECT count(*) || current_setting('search_path') FROM t#</sql>",
    "<sql>INSERT INTO log SELECT lastval() + #</sql>",
    "<sql>CREATE SCHEMA IF NOT EXISTS s#; SET search_path = s1, s2, public</sql>",
    "<sql>ALTER DATABASE postgres SET search_path = s#, public</sql>",
    "<sql>DELETE FROM public.databasechangelog WHERE orderexecuted = #</sql>",
    r#"<preConditions onFail="CONTINUE"><tableExists tableName="t#"/></preConditions><sql>INSERT INTO log VALUES ('#')</sql>"#,
    r#"<sqlFile path="file#.sql"/>"#,
    r#"<insert tableName="log"><column name="line" valueClobFile="file#.sql"/></insert>"#,
    r#"<addColumn tableName="log"><column name="c#" type="int" defaultValueNumeric="1#"/></addColumn>"#,
];
const ATTRIBUTES: [&str; 5] = ["", "", r#"runAlways="true""#, r#"runInTransaction="false""#, r#"context="c1""#];

fn changeset(random: &mut Rng) -> String {
    let parts = random.choice(BODIES).unwrap().split('#').map(str::to_owned);
    let body = parts.reduce(|before, after| format!("{before}{}{after}", random.u8(1..3))).unwrap();
    let id = random.u32(..);
    let attributes = random.choice(ATTRIBUTES).unwrap();
    format!(r#"<changeSet id="{id}" author="test" failOnError="false" {attributes}>{body}</changeSet>"#)
}

#[test]
fn every_version_of_a_randomly_edited_changelog_equals_plain_liquibase() {
    let mut random = Rng::with_seed(knob("PGSTRATA_TEST_SEED", 2));
    let lab = Lab::new();
    let write_file = |random: &mut Rng, number: u8| {
        lab.write(
            &format!("file{number}.sql"),
            format!("INSERT INTO log VALUES ('${{name}}{}x')", " ".repeat(random.usize(1..9))),
        );
    };
    (1..3).for_each(|number| write_file(&mut random, number));
    let mut changesets: Vec<_> = (0..16).map(|_| changeset(&mut random)).collect();
    let mut name = 0;
    let mut contexts = 1;
    let mut reused = 0;
    for round in 0..knob("PGSTRATA_TEST_ROUNDS", 5) {
        let first = r#"<changeSet id="log" author="test"><sql>CREATE TABLE log (line text)</sql></changeSet>"#;
        lab.write("log.xml", xml(&format!("{first}\n{}", changesets.join("\n"))));
        let property = format!("-Dname={name}");
        let filter = format!("--contexts=c{contexts}");
        let count = format!("--count={}", random.u8(2..20));
        let mut arguments = vec!["--changelog-file=log.xml", &property, &filter];
        arguments.extend((random.u8(..4) == 0).then_some(count.as_str()));
        eprintln!("round {round}: {arguments:?}\n{}", changesets.join("\n"));
        reused += lab.compare(&arguments).0;

        let length = changesets.len();
        let place = random.usize(changesets.len() / 3..changesets.len());
        match random.u8(..8) {
            0 => changesets.push(changeset(&mut random)),
            1 => changesets.insert(place, changeset(&mut random)),
            2 if length > 8 => drop(changesets.remove(place)),
            3 => changesets.swap(place, length - 1),
            4 => write_file(&mut random.fork(), random.u8(1..3)),
            5 => name += 1,
            6 => contexts = 3 - contexts,
            _ => changesets[place] = changeset(&mut random),
        }
    }
    assert!(reused > 0, "no round used the cache");
}
