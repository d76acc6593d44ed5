//! A lease of a schema that has what is hard to rewind.

use pg_runtime::{Client, Endpoint};
use serde_json::Value;

use crate::support::{Api, Database, Lab, path, picture};

pub(super) const ODD_TABLE: &str = r#""it's"."odd ""one""; --""#;
/// What a picture does not show.
const MORE: [&str; 8] = [
    r#"SELECT ROW(t.*) FROM "it's"."odd ""one""; --" t"#,
    "TABLE names",
    "SELECT last_value, is_called FROM unused",
    "SELECT oid, lomowner, lo_get(oid) FROM pg_largeobject_metadata",
    "SELECT loid, pageno FROM pg_largeobject",
    "SELECT name, setting FROM pg_file_settings",
    "SELECT name, setting FROM pg_settings WHERE source = 'configuration file'",
    "SELECT gid FROM pg_prepared_xacts UNION ALL SELECT slot_name FROM pg_replication_slots",
];

pub(super) struct Lease {
    pub(super) database: Database,
    pub(super) api: Api,
    pub(super) lab: Lab,
    fresh: Vec<String>,
}

impl Lease {
    pub(super) fn new() -> Self {
        Self::in_lab(Lab::new(), "{}")
    }

    /// `settings` is a YAML map for `postgresql.conf`.
    pub(super) fn in_lab(lab: Lab, settings: &str) -> Self {
        lab.write("schema.sql", include_str!("schema.sql"));
        let recipes = "recipes: {default: {stages: [{sql: '*.sql'}]}}";
        lab.write("pgstrata.yaml", format!("server: {{settings: {settings}}}\n{recipes}"));
        let api = Api::start(&lab, &["--pool-size=0"]);
        let database = Database::of(api.call("POST /leases", "", 201));
        let fresh = lab.prepare(&[]);
        assert_eq!(fresh.state, database.state);
        let contents = contents(&fresh.endpoint);
        lab.json(&["rm", &fresh.id]);
        Self { database, api, lab, fresh: contents }
    }

    pub(super) fn connect(&self) -> Client {
        Client::connect(&self.database.endpoint).unwrap()
    }

    pub(super) fn path(&self) -> String {
        path("lease", &self.database.answer)
    }

    #[track_caller]
    pub(super) fn rewind_with(&self, body: &str) -> Value {
        let answer = self.api.call(&format!("POST {}/rewind", self.path()), body, 200);
        assert_eq!(answer["dsn"], self.database.answer["dsn"]);
        assert_eq!(answer["reason"].is_string(), answer["method"] == "replaced", "{answer}");
        answer
    }

    /// Rewinds, and compares the database with a fresh one.
    #[track_caller]
    pub(super) fn rewind(&self) -> Value {
        let answer = self.rewind_with("");
        eprintln!("=> {} {}", answer["method"], answer["reason"]);
        picture::assert_same(&contents(&self.database.endpoint), &self.fresh);
        answer
    }
}

fn contents(endpoint: &Endpoint) -> Vec<String> {
    let mut lines = picture::take(endpoint);
    let client = Client::connect(endpoint).unwrap();
    client.execute("SET extra_float_digits = 3").unwrap();
    lines.extend(client.query_each(&MORE.join(";")).unwrap().concat().iter().map(|row| format!("{row:?}")));
    let other = Client::connect(&Endpoint { database: "other".into(), ..endpoint.clone() }).unwrap();
    lines
        .extend(other.query("SELECT relname FROM pg_class WHERE oid >= 16384").unwrap().concat().into_iter().flatten());
    lines.sort();
    lines
}
