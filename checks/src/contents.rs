//! Reading what a database holds.

use std::collections::BTreeMap;

use engine::Result;
use pg_runtime::{Client, Endpoint};

use crate::schema::{Definitions, Schema};
use crate::session::{Session, hash_of_rows};

const TABLES: &str = "SELECT c.oid::regclass, quote_ident(attname)
    FROM pg_class c LEFT JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    WHERE c.oid >= 16384 AND relkind IN ('r', 'm') AND relispopulated AND relpersistence <> 't' ORDER BY attnum";
const SEQUENCES: &str = "SELECT seqrelid::regclass, pg_sequence_last_value(seqrelid)
    FROM pg_sequence JOIN pg_class c ON c.oid = seqrelid WHERE relpersistence <> 't'";

pub struct Contents {
    /// A sequence's definition ends with its value.
    pub(crate) objects: Definitions,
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
        let mut client = Client::connect(endpoint)?;
        client.neutralise()?;
        let mut objects = Schema::read(&mut client)?.definitions_apart_from(&Schema::default());
        for row in client.query(SEQUENCES)? {
            if let [Some(name), Some(value)] = &row[..] {
                objects
                    .entry((name.clone(), "sequence".into()))
                    .and_modify(|text| *text = format!("{text} at {value}"));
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
        let hashes: Vec<_> = table.columns.iter().map(|column| hash_of_rows(&[column])).collect();
        Ok(self.client.query(&format!("SELECT {} FROM ONLY {name} HAVING true", hashes.join(", ")))?.concat())
    }

    pub(crate) fn row_hash(&self, name: &str, columns: &[&str]) -> Result<pg_runtime::Row> {
        Ok(self.client.query(&format!("SELECT {} FROM ONLY {name}", hash_of_rows(columns)))?.concat())
    }
}
