CREATE TYPE mood AS ENUM ('low', 'high');
CREATE TABLE author (id serial PRIMARY KEY, name text UNIQUE, gone int, mood mood DEFAULT 'low');
ALTER TABLE author DROP gone;
INSERT INTO author (name) SELECT 'author ' || n FROM generate_series(1, 300) n;
CREATE TABLE book (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    author int NOT NULL REFERENCES author ON DELETE CASCADE,
    body text,
    size int GENERATED ALWAYS AS (length(body)) STORED
);
CREATE INDEX ON book USING gin (to_tsvector('simple', left(body, 40)));
-- Every tenth body is too long for its page.
INSERT INTO book (author, body)
SELECT n, (SELECT string_agg(md5(n || '.' || part), '') FROM generate_series(1, 1 + 300 * (n % 10 = 0)::int) part)
FROM generate_series(1, 100) n;
ALTER TABLE book ADD shelf int DEFAULT 7;

CREATE TABLE audit (what text);
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS
    $$BEGIN INSERT INTO public.audit VALUES (TG_OP); RETURN NULL; END$$;
CREATE TRIGGER audit AFTER INSERT OR DELETE ON book FOR EACH ROW EXECUTE FUNCTION audit();
CREATE TABLE watched AS SELECT 1 AS n;
CREATE TRIGGER audit AFTER INSERT OR DELETE ON watched FOR EACH ROW EXECUTE FUNCTION audit();
ALTER TABLE watched ENABLE ALWAYS TRIGGER audit;
CREATE TABLE ruled AS SELECT 1 AS n;
CREATE RULE kept AS ON DELETE TO ruled DO INSTEAD NOTHING;
ALTER TABLE ruled ENABLE REPLICA RULE kept;

CREATE TABLE twin AS SELECT n % 3 AS n FROM generate_series(1, 12) n;
CREATE TABLE child () INHERITS (twin);
INSERT INTO child VALUES (1), (2);
CREATE TABLE bare ();
INSERT INTO bare SELECT;
CREATE TABLE reading (day int, value float8) PARTITION BY RANGE (day);
CREATE TABLE early PARTITION OF reading FOR VALUES FROM (MINVALUE) TO (50);
CREATE TABLE late PARTITION OF reading DEFAULT;
INSERT INTO reading SELECT n, 1 / n::float8 FROM generate_series(1, 100) n;

CREATE SCHEMA "it's";
CREATE TABLE "it's"."odd ""one""; --" (
    r text, "a,b" int[], j json, x xml, b bytea, t timestamptz, i interval, f float8, c regclass, m money, whole author
);
INSERT INTO "it's"."odd ""one""; --" VALUES
    (E'q''"\\\n(,) ü', '[2:3]={1,NULL}', '{"a":  1, "a": 2}', 'text <b/>', '\x00ff', '0044-03-15 12:00:00.123456 BC',
     '-1 day +2 hours', '-0', 'book', 1.5, (1, '', 'high')),
    ('', '{}', 'null', '', '', 'infinity', '1 mon -1 sec', 0.1::float8 + 0.2, 'pg_class', 0, (NULL, NULL, NULL)),
    (NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);

CREATE TABLE unchecked AS SELECT -1 AS n;
ALTER TABLE unchecked ADD CHECK (n > 0) NOT VALID;
CREATE FUNCTION rate() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2';
CREATE TABLE priced (n int, price int GENERATED ALWAYS AS (n * rate()) STORED);
INSERT INTO priced VALUES (1);
CREATE OR REPLACE FUNCTION rate() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 3';

CREATE UNLOGGED TABLE scratch (id serial, note text);
INSERT INTO scratch (note) VALUES ('a'), ('b');
CREATE SEQUENCE unused START 5;
CREATE SEQUENCE cached CACHE 20;
CREATE MATERIALIZED VIEW names AS SELECT name FROM author;
CREATE UNIQUE INDEX ON names (name);
SELECT lo_from_bytea(7001, 'seed');

CREATE DATABASE other;
-- A rewind must not depend on the settings that sessions get.
ALTER ROLE CURRENT_USER SET extra_float_digits = -5;
ALTER ROLE CURRENT_USER SET DateStyle = 'SQL, DMY';
ALTER ROLE CURRENT_USER SET synchronous_commit = off;
