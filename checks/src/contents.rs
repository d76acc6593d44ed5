//! Reading what a database holds.

use std::collections::BTreeMap;

use engine::Result;
use pg_runtime::{Client, Endpoint};

const OBJECTS: &str = include_str!("objects.sql");
const SESSION: &str = "SET ROLE NONE; SET statement_timeout = 0; SET search_path = pg_catalog; SET TimeZone = UTC;
                       SET DateStyle = ISO; SET IntervalStyle = postgres; SET extra_float_digits = 3";
const TABLES: &str = "SELECT c.oid::regclass, quote_ident(attname)
    FROM pg_class c LEFT JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    WHERE c.oid >= 16384 AND relkind IN ('r', 'm') AND relispopulated AND relpersistence <> 't' ORDER BY attnum";

pub struct Contents {
    /// Each definition, by the object's name and kind.
    pub(crate) objects: BTreeMap<(String, String), String>,
    pub(crate) tables: BTreeMap<String, Table>,
    client: Client,
}

#[derive(Default)]
pub(crate) struct Table {
    /// Quoted where SQL needs it, as the table's name is.
    pub(crate) columns: Vec<String>,
    pub(crate) rows: u64,
}

impl Contents {
    pub fn of(endpoint: &Endpoint) -> Result<Self> {
        let client = Client::connect(endpoint)?;
        client.execute(SESSION)?;
        let mut objects = BTreeMap::new();
        for row in client.query(OBJECTS)? {
            if let [Some(kind), Some(name), definition] = &row[..] {
                objects.insert((name.clone(), kind.clone()), definition.clone().unwrap_or_default());
            }
        }
        let mut tables: BTreeMap<String, Table> = BTreeMap::new();
        for row in client.query(TABLES)? {
            if let [Some(name), column] = &row[..] {
                tables.entry(name.clone()).or_default().columns.extend(column.clone());
            }
        }
        for (name, table) in &mut tables {
            let counted = client.query(&format!("SELECT count(*) FROM ONLY {name}"))?.concat();
            table.rows = counted.into_iter().flatten().find_map(|count| count.parse().ok()).unwrap_or(0);
        }
        Ok(Self { objects, tables, client })
    }

    /// For each column, a hash of its values in any order.
    pub(crate) fn column_hashes(&self, name: &str, table: &Table) -> Result<pg_runtime::Row> {
        let hashes: Vec<_> = table.columns.iter().map(|column| hash(&[column])).collect();
        Ok(self.client.query(&format!("SELECT {} FROM ONLY {name} HAVING true", hashes.join(", ")))?.concat())
    }

    pub(crate) fn row_hash(&self, name: &str, columns: &[&str]) -> Result<pg_runtime::Row> {
        Ok(self.client.query(&format!("SELECT {} FROM ONLY {name}", hash(columns)))?.concat())
    }
}

fn hash(columns: &[&str]) -> String {
    format!("sum(hashtextextended(ROW({})::text, 0)::numeric)", columns.join(", "))
}
