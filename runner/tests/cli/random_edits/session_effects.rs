//! A generator of changesets that leave something in their session, and of those that look at it.

use fastrand::Rng;

/// What every generated changelog starts with.
pub(super) const PRELUDE: &str = "
    CREATE TABLE log (observer int, line text);
    CREATE ROLE r1; CREATE ROLE r2; GRANT r2 TO r1; CREATE SCHEMA s1; CREATE SCHEMA s2;
    CREATE SEQUENCE q1; CREATE SEQUENCE q2 CACHE 4; CREATE TYPE mood AS ENUM ('calm');
    CREATE TABLE counted (n int GENERATED ALWAYS AS IDENTITY (CACHE 3));
    CREATE TABLE names AS SELECT 1 AS n, 'app.k1' AS name UNION SELECT 2, 'app.k2';
    CREATE PROCEDURE run(sql text) LANGUAGE plpgsql AS $$ BEGIN EXECUTE sql; END $$;
    CREATE FUNCTION put(k text, v text) RETURNS text LANGUAGE plpgsql
        AS $$ BEGIN RETURN set_config('app.' || k, v, false); END $$;
    CREATE FUNCTION get(k text) RETURNS text LANGUAGE sql AS $$ SELECT current_setting('app.' || k, true) $$;
    CREATE OPERATOR <== (LEFTARG = text, RIGHTARG = text, FUNCTION = put);
    CREATE FUNCTION peek(k text) RETURNS text LANGUAGE plpgsql AS $$ BEGIN RETURN public.get(k); END $$;
    CREATE OPERATOR <=< (RIGHTARG = text, FUNCTION = peek);
    CREATE PROCEDURE part_roles() SECURITY DEFINER LANGUAGE sql AS 'REVOKE r2 FROM r1';
    CREATE DOMAIN sets1 AS text CHECK (set_config('app.k1', VALUE, false) <> '');
    CREATE DOMAIN sets2 AS text CHECK (set_config('app.k2', VALUE, false) <> '');
    CREATE TABLE inbox (sql text); CREATE TABLE parent (n int);
    CREATE FUNCTION obey() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN EXECUTE NEW.sql; RETURN NULL; END $$;
    CREATE TRIGGER obey BEFORE INSERT ON inbox FOR EACH ROW EXECUTE FUNCTION obey();
    GRANT ALL ON SCHEMA public, s1, s2 TO PUBLIC; GRANT ALL ON ALL TABLES IN SCHEMA public TO PUBLIC;
    GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO PUBLIC";

/// Statements that change a session, and expressions or statements that can tell. In both, `#` is 1 or 2 and `@` is a
/// small number. What starts with `=` is an expression, whose value is logged.
struct Kind {
    changes: &'static [&'static str],
    observers: &'static [&'static str],
}

const CUSTOM_SETTINGS: Kind = Kind {
    changes: &[
        "SET app.k# = 'v@'",
        "SET SESSION \"App\".K# TO v@",
        "SET LOCAL app.k# = 'v@'",
        "RESET app.k#",
        "RESET ALL",
        "SELECT set_config('app.k#', 'v@', false)",
        "SELECT set_config('app.' || 'k#', 'v@', true)",
        "SELECT set_config(name, 'v@', false) FROM public.names WHERE n = #",
        "SELECT set_config(translate('app.z#', 'z', 'k'), 'v@', false)",
        "SELECT 'v@'::public.sets#",
        "SELECT public.put('k#', 'v@')",
        "SELECT public.put(v => 'v@', k => chr(107) || #)",
        "SELECT 'k#' OPERATOR(public.<==) 'v@'",
        "CREATE OR REPLACE FUNCTION public.peek(k text) RETURNS text LANGUAGE sql AS 'SELECT public.get(k)'",
        "ALTER DATABASE postgres SET aPp.k# = 'v@'",
        "ALTER ROLE r1 SET app.k# = 'v@'",
        "CREATE OR REPLACE FUNCTION public.with_setting() RETURNS int LANGUAGE sql SET app.k# = 'v@' AS 'SELECT 1'",
    ],
    observers: &[
        "=current_setting('app.k#', true)",
        "=current_setting('app.k#')",
        "=public.get('k#')",
        "=OPERATOR(public.<=<) 'k#'",
        "=(SELECT current_setting(name, true) FROM public.names WHERE n = #)",
        "SHOW app.k#",
        "ALTER ROLE r2 SET app.k# FROM CURRENT",
    ],
};
const SETTINGS: Kind = Kind {
    changes: &[
        "SET search_path = s#, public",
        "SET SCHEMA 's#'",
        "SET TIME ZONE @",
        "SET LOCAL work_mem = '@MB'",
        "SELECT set_config('work_' || 'mem', '@MB', false)",
        "UPDATE pg_settings SET setting = '@' WHERE name = 'geqo_effort'",
        "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL REPEATABLE READ",
        "SET plpgsql.variable_conflict = use_column",
        "ALTER DATABASE postgres SET work_mem = '@1MB'",
        "RESET work_mem",
    ],
    observers: &[
        "=concat_ws(',', current_setting('search_path'), current_setting('TimeZone'), current_setting('work_mem'))",
        "=concat_ws(',', current_setting('geqo_effort'), current_setting('transaction_isolation'))",
        "CREATE TABLE IF NOT EXISTS somewhere@ AS SELECT timestamptz '2020-01-01'::timestamp AT TIME ZONE 'UTC' - '2020-01-01Z'",
    ],
};
const SEQUENCES: Kind = Kind {
    changes: &[
        "SELECT nextval('public.q#')",
        "SELECT nextval('public.q#') FROM generate_series(1, @)",
        "SELECT nextval('public.q1'), nextval('public.q2')",
        "SELECT setval('public.q#', @)",
        "SELECT setval('public.q#', @, false)",
        "ALTER SEQUENCE public.q# CACHE @; SELECT nextval('public.q#')",
        "SELECT nextval('public.q#'); ALTER SEQUENCE public.q# INCREMENT @",
        "SELECT nextval('public.q#'); ALTER SEQUENCE public.q# OWNED BY NONE",
        "SELECT nextval('public.q#'); ALTER SEQUENCE public.q# MINVALUE @0 START @0 RESTART",
        "ALTER SEQUENCE public.q# AS smallint MINVALUE 1 MAXVALUE 1@ START 1 RESTART CYCLE; SELECT nextval('public.q#')",
        "ALTER SEQUENCE public.q# INCREMENT -@ MINVALUE -99; SELECT nextval('public.q#')",
        "ALTER SEQUENCE public.q# RESTART",
        "DROP SEQUENCE public.q#; CREATE SEQUENCE public.q# CACHE @",
        "CREATE SEQUENCE public.brief; SELECT nextval('public.brief'); DROP SEQUENCE public.brief",
        "INSERT INTO public.counted DEFAULT VALUES",
        "INSERT INTO public.counted DEFAULT VALUES; TRUNCATE public.counted RESTART IDENTITY",
        "DISCARD SEQUENCES",
    ],
    observers: &[
        "=nextval('public.q#')",
        "=currval('public.q#')",
        "=lastval()",
        "INSERT INTO public.counted DEFAULT VALUES",
        "=setval('public.q#', 5) || ',' || lastval()",
    ],
};
const ROLES: Kind = Kind {
    changes: &[
        "SET ROLE r#",
        "SET LOCAL ROLE r#",
        "SELECT set_config('role', 'r#', false)",
        "SET SESSION AUTHORIZATION r#",
        "SET SESSION AUTHORIZATION r1; SET ROLE r2",
        "SET SESSION AUTHORIZATION r1; SET ROLE r2; CALL public.part_roles()",
        "RESET ROLE",
        "RESET SESSION AUTHORIZATION",
    ],
    observers: &["=current_user || ',' || session_user", "CREATE TABLE IF NOT EXISTS public.owned@ ()"],
};
const TEMPORARY_TABLES: Kind = Kind {
    changes: &[
        "CREATE TEMP TABLE t# AS SELECT @ AS n",
        "CREATE TEMP TABLE t# ON COMMIT DROP AS SELECT @ AS n",
        "CREATE TABLE pg_temp.t# (n serial PRIMARY KEY, feels public.mood); INSERT INTO t# DEFAULT VALUES",
        "CREATE TEMP TABLE t# () INHERITS (public.parent); INSERT INTO t# VALUES (@)",
        "CREATE TEMP VIEW t# AS SELECT n FROM public.parent",
        "CREATE TABLE public.t# AS SELECT -@ AS n",
        "DISCARD TEMP",
    ],
    observers: &[
        "=(SELECT sum(n) FROM t#)",
        "=(to_regclass('t' || #) IS NULL)",
        "=(SELECT count(*) FROM pg_class WHERE relpersistence = 't')",
        "=(SELECT count(*) FROM information_schema.columns WHERE table_name = 't#')",
        "=(SELECT sum(n) FROM public.parent)",
        "DROP TABLE t#",
        "DROP TYPE public.mood",
        "ALTER TABLE public.parent ALTER n TYPE bigint",
    ],
};
const OTHERS: [Kind; 7] = [
    Kind {
        changes: &["CREATE TEMP SEQUENCE ts# START @; SELECT nextval('ts#')"],
        observers: &["=nextval('ts#')", "=lastval()"],
    },
    Kind {
        changes: &[
            "CREATE FUNCTION pg_temp.tf#() RETURNS int LANGUAGE sql AS 'SELECT @'",
            "CREATE DOMAIN pg_temp.td# AS int",
        ],
        observers: &["=pg_temp.tf#()", "=1::td#"],
    },
    Kind {
        changes: &["PREPARE p# AS INSERT INTO public.log VALUES (@)"],
        observers: &["EXECUTE p#", "DEALLOCATE p#", "=(SELECT count(*) FROM pg_prepared_statements WHERE from_sql)"],
    },
    Kind { changes: &["DECLARE c# CURSOR WITH HOLD FOR SELECT @"], observers: &["MOVE c#", "CLOSE c#"] },
    Kind { changes: &["SELECT pg_advisory_lock(#)"], observers: &["=pg_advisory_unlock(#)"] },
    Kind { changes: &["LISTEN channel#"], observers: &["=(SELECT count(*) FROM pg_listening_channels())"] },
    // A capture of this restarts the server.
    Kind { changes: &["CREATE UNLOGGED TABLE public.u# AS SELECT @ AS n"], observers: &["DROP TABLE public.u#"] },
];
/// It is never hidden, because `random()` can be compared only after a seed that is sure to be set.
const SEED: Kind = Kind {
    changes: &["SELECT setseed(0.@)", "SET seed = 0.@", "CALL public.run('SELECT setseed(0.@)')"],
    observers: &["=random()"],
};

/// Ways to have `SQL` run, or to seem to, with ` | ` between changesets. `ID` is a new name, and a
/// leading `FUNCTION` is the one below.
const DISGUISES: [&str; 19] = [
    "SQL; SELECT 1 / 0",
    "DO $o$ BEGIN EXECUTE $q$SQL$q$; END $o$",
    "DO $o$ DECLARE s text := $q$HEAD$q$; BEGIN s := s || $q$TAIL$q$; EXECUTE s; END $o$",
    "DO $o$ BEGIN EXECUTE format('%2$s%1$s', $q$TAIL$q$, $q$HEAD$q$); END $o$",
    "DO $o$ BEGIN EXECUTE reverse($q$REVERSED$q$); END $o$",
    "DO $o$ BEGIN EXECUTE $q$SQL$q$; RAISE 'undone'; EXCEPTION WHEN raise_exception THEN NULL; END $o$",
    "DO $o$ DECLARE r record; BEGIN FOR r IN SELECT $q$HEAD$q$ || $q$TAIL$q$ AS s LOOP EXECUTE r.s; END LOOP; END $o$",
    "CALL public.run($q$SQL$q$)",
    "INSERT INTO public.inbox VALUES ($q$SQL$q$)",
    "FUNCTION | SELECT public.ID()",
    "FUNCTION; SELECT public.ID(); DROP FUNCTION public.ID",
    "FUNCTION | SELECT public.ID(); DROP FUNCTION public.ID",
    "FUNCTION; CREATE VIEW public.v_ID AS SELECT public.ID() | TABLE public.v_ID",
    "FUNCTION; CREATE TABLE public.d_ID (a int, b int DEFAULT public.ID()) | INSERT INTO public.d_ID VALUES (1)",
    "CREATE FUNCTION public.ID() RETURNS trigger LANGUAGE plpgsql AS $o$ BEGIN EXECUTE $q$SQL$q$; RETURN NULL; END $o$;
     CREATE TABLE public.a_ID (n int PRIMARY KEY); CREATE TABLE public.b_ID (n int REFERENCES public.a_ID ON DELETE CASCADE);
     CREATE TRIGGER g AFTER DELETE ON public.b_ID FOR EACH ROW EXECUTE FUNCTION public.ID();
     INSERT INTO public.a_ID VALUES (1); INSERT INTO public.b_ID VALUES (1) | DELETE FROM public.a_ID",
    "CREATE FUNCTION public.ID() RETURNS event_trigger LANGUAGE plpgsql AS $o$ BEGIN EXECUTE $q$SQL$q$; END $o$;
     CREATE EVENT TRIGGER ID ON ddl_command_end WHEN TAG IN ('COMMENT') EXECUTE FUNCTION public.ID() | \
     COMMENT ON TABLE public.log IS 'ID' | DROP FUNCTION public.ID CASCADE",
    "CREATE FUNCTION public.ID(int, int) RETURNS int LANGUAGE plpgsql AS $o$ BEGIN EXECUTE $q$SQL$q$; RETURN 1; END $o$;
     CREATE AGGREGATE public.a_ID (int) (SFUNC = public.ID, STYPE = int) | SELECT public.a_ID(1)",
    "FUNCTION; CREATE DOMAIN public.d_ID AS int CHECK (public.ID() = 1) | SELECT 1::public.d_ID",
    "FUNCTION /* SQL */",
];
const FUNCTION: &str =
    "CREATE FUNCTION public.ID() RETURNS int LANGUAGE plpgsql AS $o$ BEGIN EXECUTE $q$SQL$q$; RETURN 1; END $o$";

/// Changesets that change the session, and changesets that look at that change.
pub(super) struct Effect {
    pub(super) changes: Vec<String>,
    pub(super) observers: Vec<String>,
}

pub(super) fn generate(random: &mut Rng) -> Effect {
    let (kind, may_hide) = match random.u8(..16) {
        0..4 => (&CUSTOM_SETTINGS, true),
        4 => (&SETTINGS, true),
        5..10 => (&SEQUENCES, true),
        10 => (&ROLES, true),
        11..13 => (&TEMPORARY_TABLES, true),
        13..15 => (&OTHERS[random.usize(..OTHERS.len())], true),
        _ => (&SEED, false),
    };
    let which = random.u8(1..3).to_string();
    let mut pick = |texts: &[&str], may_hide: bool| {
        let text = random.choice(texts).unwrap().replace('#', &which).replace('@', &random.u8(1..6).to_string());
        let id = random.u32(..1 << 30);
        let log = |value| format!("INSERT INTO public.log SELECT {id}, ({value})::text");
        let sql = text.strip_prefix('=').map_or(text.clone(), log);
        if may_hide && random.bool() { disguise(&sql, id, random) } else { vec![sql] }
    };
    Effect { changes: pick(kind.changes, may_hide), observers: pick(kind.observers, true) }
}

fn disguise(sql: &str, id: u32, random: &mut Rng) -> Vec<String> {
    let (head, tail) = sql.split_at(random.usize(1..sql.len()));
    let reversed: String = sql.chars().rev().collect();
    let way = random.choice(DISGUISES).unwrap();
    let way = way.strip_prefix("FUNCTION").map_or(way.to_owned(), |rest| format!("{FUNCTION}{rest}"));
    let fill = |changeset: &str| {
        let parts = [("REVERSED", reversed.as_str()), ("HEAD", head), ("TAIL", tail), ("SQL", sql)];
        parts
            .into_iter()
            .fold(changeset.replace("ID", &format!("f{id}")), |text, (mark, part)| text.replace(mark, part))
    };
    way.split(" | ").map(fill).collect()
}
