//! Stored code as the server has it, and the server's count of how often each routine has run.

use std::collections::{BTreeSet, HashMap};

use crate::definition::{Code, Definition};
use crate::footprint::Footprint;
use crate::lookup::{DefinitionSource, LookupResults};
use crate::routine::{NamedRoutine, Routine};
use crate::token::Tokens;
use crate::wildcard::{has_wildcard, replace_wildcards};

const NAMES: &str = include_str!("queries/names.sql");
const RELATION_CODE: &str = include_str!("queries/relation_code.sql");
const ROUTINE_CODE: &str = "SELECT pg_catalog.pg_get_functiondef(pg_catalog.unnest(?::text::pg_catalog.oid[]))";
const PREPARED: &str = "SELECT statement FROM pg_catalog.pg_prepared_statements WHERE from_sql";
/// Before version 15 the server tells only whether a routine has ever run. These are the counts of one that has.
const TRIGGER_HAS_RUN: &str = "-1";
const OTHER_HAS_RUN: &str = "-2";
/// Stands between the names in a parameter.
const SEPARATOR: &str = "\u{1f}";

/// A row's values as text.
pub type Row = Vec<Option<String>>;

/// The database session in which the steps run.
pub trait Session {
    /// Runs a query, in which each `?` is the next parameter. The error is the server's reason for refusing it.
    fn rows(&mut self, query: &str, parameters: &[&str]) -> Result<Vec<Row>, String>;
}

/// How often each routine has run, by its id.
pub(crate) type CallCounts = HashMap<String, String>;

pub(crate) struct Catalog<'a> {
    pub(crate) session: &'a mut dyn Session,
    /// The counts before the step. A routine whose count differs now has run.
    pub(crate) counts: &'a mut CallCounts,
}

/// The ids of the objects whose code is needed.
#[derive(Default)]
struct ObjectsToFetch<'a> {
    routines: Vec<&'a str>,
    relations: Vec<&'a str>,
}

impl DefinitionSource for Catalog<'_> {
    fn look_up(&mut self, names: &BTreeSet<String>, results: &mut LookupResults) {
        if let Err(reason) = self.fetch(names, results) {
            tracing::debug!(reason, "could not read the catalog");
            results.is_incomplete = true;
        }
    }
}

impl Catalog<'_> {
    /// Takes the counts as they are now. If that fails, every routine that has ever run counts for the next step.
    pub(crate) fn start_counting(&mut self, results: &mut LookupResults) {
        let rows = self.session.rows(NAMES, &["", ""]).unwrap_or_default();
        self.record_name_rows(&rows, results);
    }

    fn fetch(&mut self, wanted: &BTreeSet<String>, results: &mut LookupResults) -> Result<(), String> {
        let (patterns, names): (Vec<_>, Vec<_>) =
            wanted.iter().map(String::as_str).partition(|name| has_wildcard(name));
        let patterns = replace_wildcards(&patterns.join(SEPARATOR).replace('\\', "_"), "%");
        let rows = self.session.rows(NAMES, &[&names.join(SEPARATOR), &patterns])?;
        let ObjectsToFetch { routines, relations } = self.record_name_rows(&rows, results);
        for [sql] in self.rows_for(ROUTINE_CODE, &routines)?.iter().map(texts) {
            if let Some(NamedRoutine { name, routine }) = Routine::parse(&Tokens(sql).collect::<Vec<_>>()) {
                results.add(Definition { owner: name.into(), code: Code::Routine(routine).into() });
            }
        }
        if wanted.contains("execute") {
            for [sql] in self.session.rows(PREPARED, &[])?.iter().map(texts) {
                Footprint::of(sql).definitions.into_iter().for_each(|definition| results.add(definition));
            }
        }
        for [kind, relation, column, number, sql] in self.rows_for(RELATION_CODE, &relations)?.iter().map(texts) {
            let tokens = Tokens(sql).collect();
            // A generated column has no number.
            let code = match (kind, number.parse()) {
                ("default", Ok(number)) => Code::Default { column: column.into(), number, expression: tokens },
                ("use", _) => Code::OnUse(tokens),
                ("refresh", _) => Code::OnRefresh(tokens),
                _ => Code::OnWrite(tokens),
            };
            results.add(Definition { owner: relation.into(), code: code.into() });
        }
        Ok(())
    }

    fn rows_for(&mut self, query: &str, ids: &[&str]) -> Result<Vec<Row>, String> {
        if ids.is_empty() { Ok(Vec::new()) } else { self.session.rows(query, &[&format!("{{{}}}", ids.join(","))]) }
    }

    fn record_name_rows<'r>(&mut self, rows: &'r [Row], results: &mut LookupResults) -> ObjectsToFetch<'r> {
        let is_tracking = rows.iter().any(|row| matches!(texts(row), ["tracking", _, "all"]));
        let mut to_fetch = ObjectsToFetch::default();
        let mut never_called = Vec::new();
        let mut active = Vec::new();
        for [kind, id, name, calls, flags @ ..] in rows.iter().map(texts::<7>) {
            match (kind, flags.map(|flag| flag.starts_with('t'))) {
                ("relation", [is_empty, has_time, has_code]) => {
                    results.empty_tables.extend(is_empty.then(|| name.into()));
                    results.tables_with_time_column.extend(has_time.then(|| name.into()));
                    to_fetch.relations.extend(has_code.then_some(id));
                    results.filled_tables.extend((!is_empty).then(|| name.into()));
                    active.extend((!is_empty).then_some(name));
                }
                ("foreign", _) => results.add(Definition::foreign_table(name)),
                ("domain", _) => to_fetch.relations.push(id),
                ("aggregated", _) => {
                    results.implicitly_called.insert(name.into());
                    results.indirectly_called.insert(name.into());
                    to_fetch.routines.push(id);
                }
                ("routine", [is_wanted, may_be_uncounted, is_indirect]) => {
                    let has_new_count = self.counts.insert(id.into(), calls.into()).is_none_or(|old| old != calls);
                    let may_have_run_again = calls == TRIGGER_HAS_RUN || (calls == OTHER_HAS_RUN && is_indirect);
                    let has_run = may_have_run_again || (has_new_count && !calls.is_empty());
                    if has_run || (is_indirect && may_be_uncounted) {
                        results.implicitly_called.insert(name.into());
                        results.indirectly_called.extend(is_indirect.then(|| name.into()));
                    }
                    to_fetch.routines.extend((is_wanted || results.implicitly_called.contains(name)).then_some(id));
                    let is_idle = is_tracking && calls.is_empty() && !may_be_uncounted;
                    if is_idle { &mut never_called } else { &mut active }.push(name);
                }
                _ => {}
            }
        }
        // Several schemas may have an object of one name, and a function may have overloads.
        results.never_called.extend(never_called.into_iter().map(Into::into));
        results
            .never_called
            .retain(|routine| !active.contains(&routine.as_str()) && !results.indirectly_called.contains(routine));
        results.empty_tables.retain(|table| !active.contains(&table.as_str()));
        to_fetch
    }
}

/// A null is an empty text.
fn texts<const COUNT: usize>(row: &Row) -> [&str; COUNT] {
    std::array::from_fn(|index| row.get(index).and_then(Option::as_deref).unwrap_or_default())
}
