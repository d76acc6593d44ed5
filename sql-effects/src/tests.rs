//! What is concluded from text alone. The command line's tests hold the same against a server.

use crate::{Effects, Footprint, Forecast, Leftover};

/// The effects of the last of some steps, which ` | ` separates.
fn effects(steps: &str) -> Effects {
    let mut forecast = Forecast::default();
    steps.split(" | ").map(|sql| forecast.step(&Footprint::of(sql))).last().unwrap()
}

fn left_by(steps: &str) -> Vec<Leftover> {
    Leftover::left_by(&effects(steps))
}

const REMEMBER: &str = "CREATE FUNCTION remember(k text, v text DEFAULT '') RETURNS text LANGUAGE plpgsql
                        AS $$ DECLARE n text := 'app.' || k; BEGIN RETURN set_config(n, v, false); END $$";
const STAMPED: &str = "CREATE TABLE t (n int, at timestamptz NOT NULL DEFAULT now(), PRIMARY KEY (n))";

#[test]
fn comments_data_and_uncalled_bodies_do_nothing() {
    for sql in [
        "-- copy t from 'legacy.csv'\nSELECT 1 /* now() /* nested */ setseed(1) */",
        r"INSERT INTO t VALUES ('copy t from ''/x''; load ''y''', E'\' now()', $q$ alter system $q$, 'see you today')",
        "COMMENT ON TABLE t IS 'set_config(k, v, false); pg_read_file(x)'",
        "SELECT now, \"current_date\", age(a, b) FROM t",
        "COPY t FROM stdin",
        REMEMBER,
        "CREATE FUNCTION f() RETURNS text BEGIN ATOMIC SELECT setseed(1); SELECT pg_read_file('x') || now(); END",
        "CREATE FUNCTION f() RETURNS int LANGUAGE plpython3u AS $$ it's $$",
        "CREATE VIEW v AS SELECT now(), set_config(a, b, false) FROM t",
        "PREPARE later AS SELECT now()",
        "DO $$ DECLARE s text := 'ALTER TABLE t '; BEGIN s := s || 'a '; s := s || 'b '; s := s || 'c '; s := s || 'd ';
           s := s || 'e '; s := s || 'f '; s := s || 'g '; EXECUTE s; END $$",
        "DO $$ DECLARE r record; BEGIN FOR r IN (SELECT 'GRANT ALL ON ' || t || ' TO x' AS sql FROM a) LOOP
           EXECUTE r.sql; END LOOP; END $$",
        "DO $$ DECLARE s text; BEGIN SELECT string_agg(format('DROP VIEW %I', v), '; ' ORDER BY v) INTO s FROM a;
           EXECUTE s; END $$",
        "DO $$ BEGIN EXECUTE 'DROP INDEX ' || name; EXECUTE format('SELECT count(*) FROM %s', name); END $$",
    ] {
        let found = effects(sql);
        assert!(!found.may_read_clock() && found.outside.is_none() && left_by(sql).is_empty(), "{sql}: {found:?}");
    }
}

#[test]
fn the_name_of_a_setting_is_found_however_it_is_put_together() {
    for sql in [
        "SET app.a = 1",
        "set session \"App\".a to 1",
        "SET LOCAL \"app.a\" = 1",
        "RESET app.a",
        "ALTER ROLE worker IN DATABASE d SET app.a = 1",
        "CREATE FUNCTION f() RETURNS int LANGUAGE sql SET app.a = '1' AS 'SELECT 1'",
        "SELECT pg_catalog.set_config('APP' || '.a'::text, '1', true)",
        "DO $$ BEGIN EXECUTE format('%s %2$I.a = %L', 'set', 'app', x); END $$",
        "DO LANGUAGE plpgsql 'DECLARE s text; BEGIN s := ''SET ''; s := s || ''app.a=1''; IF true THEN EXECUTE s; END IF; END'",
        "DO $$ DECLARE k text; BEGIN FOREACH k IN ARRAY ARRAY['b', 'a'] LOOP PERFORM set_config(concat('app.', k), '', false); END LOOP; END $$",
        "DO $$ DECLARE k text; v text; BEGIN SELECT 1, 'app.a' INTO v, k; PERFORM set_config(k, v, false); END $$",
        &format!("{REMEMBER} | SELECT remember('a')"),
        &format!("{REMEMBER}; SELECT public.remember(v => '1', k => 'a')"),
        &format!(
            "{REMEMBER} | CREATE FUNCTION g(text) RETURNS text RETURN remember($1) | CREATE VIEW v AS SELECT g('a') | TABLE v"
        ),
        &format!("{REMEMBER} | CREATE TABLE t (a int, b text DEFAULT remember('a')) | INSERT INTO t VALUES (1)"),
        "CREATE PROCEDURE run(sql text) LANGUAGE plpgsql AS $$ BEGIN EXECUTE sql; END $$ | CALL run('SET app.a = 1')",
    ] {
        assert!(effects(sql).settings_set.contains("app.a") && left_by(sql).is_empty(), "{sql}: {:?}", effects(sql));
    }
}

#[test]
fn a_leftover_is_noticed_only_by_what_can_read_it() {
    let computed = format!("{REMEMBER} | SELECT remember(name) FROM names");
    let mark_in_doubt = "DO $$ DECLARE s text := 'SELECT 1'; BEGIN SELECT body INTO s FROM scripts; EXECUTE s; END $$";
    for (cause, notices, does_not) in [
        (computed.as_str(), "SELECT current_setting('app.x')", "SELECT current_setting('other.x'), random()"),
        (&computed, "SELECT current_setting(name) FROM names", "SHOW search_path"),
        (
            &computed,
            mark_in_doubt,
            "CREATE FUNCTION f() RETURNS text LANGUAGE plpgsql AS $$ BEGIN RETURN current_setting('app.x'); END $$",
        ),
        (mark_in_doubt, "SHOW any.thing", "SELECT current_setting('work_mem'), 'random'"),
        (
            "SET seed = 0.1",
            "CREATE TABLE t (n float DEFAULT random()) | INSERT INTO t DEFAULT VALUES",
            "SELECT gen_random_uuid()",
        ),
        ("ALTER SYSTEM SET work_mem = 1", "SHOW work_mem", "CREATE TABLE t ()"),
    ] {
        let [leftover] = &left_by(cause)[..] else { panic!("{cause}: {:?}", left_by(cause)) };
        assert!(leftover.is_noticed_by(&effects(notices)), "{cause}: {notices}");
        assert!(!leftover.is_noticed_by(&effects(does_not)), "{cause}: {does_not}");
    }
    for cause in ["LOAD 'age'", "ALTER SYSTEM SET TimeZone = 'UTC'"] {
        assert!(left_by(cause)[0].is_noticed_by(&Effects::default()), "{cause}");
    }
}

#[test]
fn dynamic_sql_is_a_doubt_if_any_of_its_sources_is_unknown() {
    for source in [
        "FOR r IN SELECT * FROM a LOOP END LOOP",
        "FOR r IN SELECT sql FROM a LOOP END LOOP",
        "FOR r IN SELECT 'DROP TABLE t' AS sql UNION TABLE a LOOP END LOOP",
        "r.sql := f()",
        "s := 'DROP TABLE t'; LOOP SELECT s AS sql INTO r; s := f(); END LOOP",
        "FETCH c INTO r",
        "SELECT INTO r sql FROM a",
        "SELECT 'DROP TABLE t; ' || more AS sql INTO r FROM a",
        "SELECT 'UPDATE t SET n = ' || expression AS sql INTO r FROM a",
    ] {
        let block = format!("DO $$ BEGIN SELECT 'DROP TABLE t' AS sql INTO r; {source}; EXECUTE r.sql; END $$");
        assert!(effects(&block).is_in_doubt, "{source}");
    }
}

#[test]
fn the_clock_is_read_where_it_is_evaluated() {
    for sql in [
        "INSERT INTO token VALUES (now() + interval '7 days')",
        "UPDATE t SET d = CURRENT_DATE",
        "SELECT age(born) FROM t",
        "CREATE TABLE t AS SELECT date 'tomorrow'",
        "CREATE TABLE t (at timestamp DEFAULT 'now'::timestamp)",
        "CREATE TABLE p PARTITION OF t FOR VALUES FROM (date_trunc('month', localtimestamp)) TO (MAXVALUE)",
        "CREATE MATERIALIZED VIEW m AS SELECT now() WITH NO DATA | REFRESH MATERIALIZED VIEW m",
        "DO $$ DECLARE m text := to_char(now(), 'YYYYMM'); BEGIN EXECUTE format('CREATE TABLE t%s ()', m); END $$",
        "PREPARE later AS SELECT clock_timestamp() | EXECUTE later",
        "INSERT INTO t VALUES ('now()'::timestamptz)",
        "INSERT INTO t VALUES ('[Today,)'::daterange)",
        "INSERT INTO t VALUES ('{2020-01-01,yesterday}'::date[])",
        "INSERT INTO t VALUES ('now'::text::timestamp)",
        &format!("{STAMPED} | INSERT INTO t (n) VALUES (1)"),
        &format!("{STAMPED} | INSERT INTO t VALUES (1, DEFAULT)"),
        &format!("{STAMPED}; COPY t (n) FROM stdin"),
        &format!("{STAMPED}; CREATE VIEW v AS SELECT n AS m FROM t | INSERT INTO v VALUES (1)"),
        "INSERT INTO t VALUES (1) | ALTER TABLE t ADD COLUMN at date DEFAULT current_date",
        "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.at = now(); RETURN NEW; END $$;
         CREATE TRIGGER g BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION f() | UPDATE t SET n = 1",
    ] {
        assert!(effects(sql).reads_clock, "{sql}");
    }
    for sql in [
        STAMPED,
        "CREATE TABLE t (d date DEFAULT ('now'::text)::date)",
        "DO $$ BEGIN IF NOT EXISTS (SELECT 1) THEN ALTER TABLE t ALTER at SET DEFAULT now(); END IF; END $$",
        "CREATE MATERIALIZED VIEW m AS SELECT now() WITH NO DATA",
        "CREATE TABLE t () | ALTER TABLE t ADD at date DEFAULT current_date",
        "INSERT INTO t (n) VALUES (1); ALTER TABLE t ALTER at SET DEFAULT now()",
        &format!("{STAMPED} | INSERT INTO t VALUES (1, '2020-01-01'); UPDATE t SET n = 2; COPY t FROM stdin"),
        &format!("{STAMPED} | ALTER TABLE t ALTER at DROP DEFAULT | INSERT INTO t (n) VALUES (1)"),
    ] {
        assert!(!effects(sql).may_read_clock(), "{sql}");
    }
}

#[test]
fn a_file_or_another_server_counts_where_it_is_used() {
    for sql in [
        "COPY t (a) FROM '/data.csv'",
        "COPY (SELECT 1 FROM stdin) TO PROGRAM 'cat'",
        "DO $$ BEGIN EXECUTE format('COPY t FROM %L', path); END $$",
        "CREATE FUNCTION f() RETURNS text LANGUAGE sql AS 'SELECT pg_read_file(''x'')' | SELECT f()",
        "INSERT INTO t SELECT * FROM public.dblink('host=there', 'TABLE r') AS r (n int)",
        "CREATE FOREIGN TABLE r (n int) SERVER s; CREATE VIEW v AS TABLE r | CREATE TABLE t AS TABLE v",
        "CREATE FOREIGN TABLE r PARTITION OF whole DEFAULT SERVER s | INSERT INTO t SELECT * FROM whole",
        "IMPORT FOREIGN SCHEMA public FROM SERVER s INTO here",
        "DO LANGUAGE plpython3u $$ import os $$",
        "CREATE FUNCTION http_get(text) RETURNS text LANGUAGE c AS '$libdir/http' | SELECT http_get('x')",
    ] {
        assert!(effects(sql).outside.is_some(), "{sql}");
    }
    for sql in [
        "CREATE EXTENSION dblink; CREATE FOREIGN TABLE r (n int) SERVER s; CREATE VIEW v AS TABLE r",
        "CREATE FUNCTION crypt(text) RETURNS text LANGUAGE c AS '$libdir/pgcrypto' | SELECT crypt('x')",
    ] {
        assert_eq!(effects(sql).outside, None, "{sql}");
    }
}

#[test]
fn the_offset_of_a_written_time_is_read_in_each_spelling() {
    let offset = |steps: &str| effects(steps).clock_offset().map(|offset| offset.as_secs());
    let inserted = |value: &str| offset(&format!("INSERT INTO t VALUES (-1, {value}, 2 + 3)"));
    for hour in [
        "now() + interval '1 hour'",
        "current_timestamp - '60 min'::interval",
        "now() + '01:00:00'",
        "INTERVAL 'PT1H' + localtimestamp",
        "now() + interval '1' hour",
        "(now() AT TIME ZONE 'utc') + 2 * interval '30 minutes'",
        "timezone('utc', now()) + CAST('1 day' AS interval) / 24",
        "now() + (interval '1 day' * 0.5) - interval '11 hours'",
        "clock_timestamp() + make_interval(mins => 59, secs => 60)",
        "now() + make_interval(0, 0, 0, 0, 1)",
        "now() + (n || ' hours')::interval",
        "now() - random() * interval '1h'",
        "date_add(now(), '3600')",
        "extract(epoch FROM now())::bigint + 60 * 60",
        "extract(epoch FROM now()) * 1000 + 3600000",
        "now() + interval '7 days', 'now'::timestamp + interval '1 hour'",
    ] {
        assert_eq!(inserted(hour), Some(3600), "{hour}");
    }
    assert_eq!(inserted("now() + lifetime"), Some(0));
    for none in [
        "now()",
        "current_date + 7, now()",
        "date_trunc('month', now()) + interval '1 second'",
        "now()::date - interval '1 second'",
        "extract(year FROM now()) + n",
        "timestamp '2020-01-01' + n * interval '1 second', now()",
        "now() - started, interval '1 second', data ->> 'd'",
        "started + interval '1 second'",
    ] {
        assert_eq!(inserted(none), None, "{none}");
    }
    for steps in [
        "CREATE TABLE t (n int, until timestamptz DEFAULT now() + interval '1 hour') | INSERT INTO t VALUES (1)",
        "INSERT INTO t VALUES (1) | ALTER TABLE t ADD until timestamptz DEFAULT now() + '1 hour'",
        "DO $$ DECLARE at timestamptz := now(); BEGIN at := at + interval '1 hour'; INSERT INTO t VALUES (at); END $$",
        "CREATE FUNCTION token(lifetime interval) RETURNS void LANGUAGE sql AS 'INSERT INTO t VALUES (now() + lifetime)'
         | INSERT INTO t VALUES (NULL) | SELECT token(interval '1 hour')",
        "SELECT now() + interval '1 hour' AS until INTO t",
    ] {
        assert_eq!(offset(steps), Some(3600), "{steps}");
    }
    let add = "CREATE FUNCTION add(timestamptz) RETURNS void LANGUAGE sql AS 'INSERT INTO t VALUES ($1)'";
    let steps = |query| format!("{add}; INSERT INTO t VALUES (now()); SELECT {query}");
    assert_eq!(offset(&steps("add(now() + '1 hour')")), Some(3600));
    assert_eq!(offset(&steps("count(*) FROM t WHERE at > now() - interval '1 second'")), None);
}

#[test]
fn a_long_list_of_rows_is_read_to_its_end() {
    let rows = "(1, 'a'), ".repeat(20_000);
    assert!(!effects(&format!("{STAMPED} | INSERT INTO t VALUES {rows} (1, 'a')")).reads_clock);
    assert!(effects(&format!("{STAMPED} | INSERT INTO t VALUES {rows} (1, DEFAULT)")).reads_clock);
}

#[test]
fn any_jumble_of_sql_is_read_without_a_panic_and_a_comment_around_it_is_idle() {
    let words: Vec<_> = "create or replace function procedure table view materialized trigger rule alter add column \
        default check using do $$ $$ $x$ ' '' e' u&' \" \\ ( ( ) ) [ ] , , ; ; . :: := => || .. << >> = # é 1 $1 f t + - * / now interval make_interval date_add 'P1' '1:' \
        begin atomic end declare if then for foreach in loop array execute format '%s' '%' '%0$I' 'now' into insert \
        update values copy from to set reset show load prepare as language sql return out select set_config date relname"
        .split(' ')
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..30_000 {
        let jumble: Vec<_> = (0..random.usize(1..14)).map(|_| *random.choice(&words).unwrap()).collect();
        let jumble = jumble.join(if random.u8(..8) == 0 { "" } else { " " });
        for start in ["", "do $y$ begin ", "create function f(", "create table t (", "alter table t ", "insert into t "]
        {
            effects(&format!(
                "{start}{jumble}{} | select f(1); insert into t default values",
                if start.contains('$') { " $y$" } else { "" }
            ));
        }
        assert_eq!(effects(&format!("-- {jumble}")), Effects::default());
    }
}
