//! Stored code as the server has it, and the server's count of how often each routine has run.

use std::collections::BTreeSet;

use crate::definition::{Code, Definition};
use crate::footprint::Footprint;
use crate::reach::{Known, Library};
use crate::token::Tokens;
use crate::value::{fill_gaps, has_gap};

const DEFINITIONS: &str = include_str!("definitions.sql");
/// Stands between the names in a parameter.
const SEPARATOR: &str = "\u{1f}";

/// A row's values as text.
pub type Row = Vec<Option<String>>;

/// The database session in which the steps run.
pub trait Session {
    /// Runs a query, in which each `?` is the next parameter. The error is the server's reason for refusing it.
    fn rows(&mut self, query: &str, parameters: &[&str]) -> Result<Vec<Row>, String>;
}

pub(crate) struct Catalog<'a> {
    pub(crate) session: &'a mut dyn Session,
    /// The counts before the step. Each routine whose count differs now has run.
    pub(crate) counts: &'a mut String,
}

impl Library for Catalog<'_> {
    fn look_up(&mut self, names: &BTreeSet<String>, known: &mut Known) {
        let (patterns, names): (Vec<_>, Vec<_>) = names.iter().map(String::as_str).partition(|name| has_gap(name));
        let patterns = fill_gaps(&patterns.join(SEPARATOR).replace('\\', "_"), "%");
        match self.session.rows(DEFINITIONS, &[&names.join(SEPARATOR), &patterns, self.counts]) {
            Ok(rows) => self.take_in(&rows, known),
            Err(reason) => {
                tracing::debug!(reason, "could not read the catalog");
                known.is_incomplete = true;
            }
        }
    }
}

impl Catalog<'_> {
    fn take_in(&mut self, rows: &[Row], known: &mut Known) {
        let (mut is_tracking, mut idle, mut active, mut filled) = (false, Vec::new(), Vec::new(), Vec::new());
        for row in rows {
            let [kind, owner, detail, number, sql] =
                std::array::from_fn(|index| row.get(index).and_then(Option::as_deref).unwrap_or_default());
            let mut add = |code: Code| known.add(Definition { owner: owner.into(), code: code.into() });
            let tokens = || Tokens(sql).collect();
            match kind {
                "tracking" => is_tracking = detail == "all",
                "counts" => *self.counts = detail.into(),
                "filled" => filled.push(owner),
                "empty" => drop(known.empty_tables.insert(owner.into())),
                "timed" => drop(known.timed_tables.insert(owner.into())),
                "use" => add(Code::OnUse(tokens())),
                "refresh" => add(Code::OnRefresh(tokens())),
                "write" => add(Code::OnWrite(tokens())),
                // A generated column has no number.
                "default" => add(number.parse().map_or_else(
                    |_| Code::OnWrite(tokens()),
                    |number| Code::Default { column: detail.into(), number, expression: tokens() },
                )),
                _ => {
                    Footprint::of(sql).definitions.into_iter().for_each(|definition| known.add(definition));
                    if kind == "idle" { &mut idle } else { &mut active }.push(owner);
                    known.unnamed.extend(["ran", "indirect"].contains(&kind).then(|| owner.into()));
                    known.indirect.extend((kind == "indirect").then(|| owner.into()));
                }
            }
        }
        // Several schemas may have an object of one name, and a function may have overloads.
        known.idle.extend(idle.into_iter().filter(|name| is_tracking && !active.contains(name)).map(Into::into));
        known.empty_tables.retain(|table| !filled.contains(&table.as_str()));
    }
}
