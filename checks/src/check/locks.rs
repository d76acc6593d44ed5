//! The rules `table_rewrite` and `blocking_scan`, from what a changeset's own session saw around each statement.

use std::collections::{BTreeMap, HashMap, HashSet};

use host::Secrets;
use pg_runtime::Row;
use project::Rule;
use stage::{Moment, Probe};

use super::fault::Fault;
use crate::schema::{Relation, Schema};
use crate::session::{number, oid_array};

const PROBE: &str = include_str!("../queries/probe.sql");
const PARTITIONED_INDEX_HINT: &str = "Create it ON ONLY the table. Then build one CONCURRENTLY on each partition, in a \
                                      changeset with runInTransaction set to false, and attach those.";

/// The locks that block writes, from the weakest to the strongest, as `probe.sql` counts them from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Lock {
    Share,
    ShareRowExclusive,
    Exclusive,
    AccessExclusive,
}

/// Why a table was read from end to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Work {
    Rewrite,
    /// A rewrite that leaves the columns as they are, such as `VACUUM FULL`, `CLUSTER` or `SET LOGGED`.
    Maintenance,
    IndexBuild,
    /// To prove that its rows lie within the bounds of the partition that it becomes.
    Attachment,
    Validation,
    NotNull,
    Query,
}

/// A row of `probe.sql`.
#[derive(Debug)]
struct Sample {
    /// The table itself, or the one that it is a partition of.
    root: u32,
    is_partition: bool,
    lock: Option<Lock>,
    sequential_scans: u64,
    index_scans: u64,
    file: u32,
    tablespace: u32,
    has_file_of_copy: bool,
    index_files: Vec<u32>,
    validated_constraints: Vec<u32>,
    not_null_columns: u32,
}

/// `None` if there is no table to watch.
pub(super) fn probe(tables: &[Relation<'_>]) -> Option<String> {
    let stored: Vec<_> = tables.iter().filter(|table| table.own.file.is_some()).map(|table| table.own.oid).collect();
    (!stored.is_empty()).then(|| PROBE.replace("$tables", &oid_array(stored)))
}

/// `schema` is the one before the step. A partitioned table has one finding for all its partitions.
pub(super) fn faults(
    step: &str,
    probes: Vec<Probe>,
    schema: &Schema,
    schema_after: &Schema,
    secrets: &Secrets,
) -> Vec<Fault> {
    let mut latest: HashMap<u32, Sample> = HashMap::new();
    let mut emptied = HashSet::new();
    let mut found: BTreeMap<(&str, Work), Lock> = BTreeMap::new();
    for Probe { moment, refusal, rows } in probes {
        for (oid, after) in rows.iter().filter_map(Sample::of) {
            if let Some(before) = latest.get(&oid).filter(|_| moment != Moment::Before && !emptied.contains(&oid)) {
                let work = match &refusal {
                    Some(refusal) => work_outside_transaction(before, &after, refusal),
                    None => work_in_transaction(before, &after),
                };
                if let Some(((work, lock), table)) = work.zip(schema.relation(before.root).or(schema.relation(oid))) {
                    let is_maintenance = work == Work::Rewrite && columns(schema, oid).eq(columns(schema_after, oid));
                    let work = if is_maintenance { Work::Maintenance } else { work };
                    found.entry((&table.own.name, work)).and_modify(|held| *held = lock.max(*held)).or_insert(lock);
                } else if after.file != before.file {
                    emptied.insert(oid);
                }
            }
            latest.insert(oid, after);
        }
    }
    let is_partitioned = |name: &str| schema.tables().any(|table| table.own.name == name && table.own.file.is_none());
    let faults = found.into_iter().map(|((table, work), lock)| {
        let mut fault = fault(step, &secrets.mask(table), work, lock);
        if work == Work::IndexBuild && is_partitioned(table) {
            fault.hint = PARTITIONED_INDEX_HINT.into();
        }
        fault
    });
    faults.collect()
}

fn columns(schema: &Schema, table: u32) -> impl Iterator<Item = &str> {
    schema.relation(table).into_iter().flat_map(Relation::columns).map(|(_, column)| column.definition.as_str())
}

/// A new file that is no copy comes from `TRUNCATE`, after which there is nothing to scan.
fn work_in_transaction(before: &Sample, after: &Sample) -> Option<(Work, Lock)> {
    let has_scanned = after.sequential_scans > before.sequential_scans;
    // A foreign key may be validated through the indexes alone.
    let has_read = has_scanned || after.index_scans > before.index_scans;
    let work = if after.file != before.file {
        (after.has_file_of_copy || after.tablespace != before.tablespace).then_some(Work::Rewrite)?
    } else if has_more(&before.index_files, &after.index_files) {
        Work::IndexBuild
    } else if has_scanned && after.is_partition && after.root != before.root {
        Work::Attachment
    } else if has_read && has_more(&before.validated_constraints, &after.validated_constraints) {
        Work::Validation
    } else if has_scanned && after.not_null_columns > before.not_null_columns {
        Work::NotNull
    } else {
        has_scanned.then_some(Work::Query)?
    };
    Some((work, after.lock?))
}

/// The locks are gone by now, but PostgreSQL has only one way to do each of these things. Its refusal to run the
/// statement in a transaction has said whether that was concurrent.
fn work_outside_transaction(before: &Sample, after: &Sample, refusal: &str) -> Option<(Work, Lock)> {
    if after.file != before.file {
        return Some((Work::Rewrite, Lock::AccessExclusive));
    }
    let blocks = has_more(&before.index_files, &after.index_files) && !refusal.contains("CONCURRENTLY");
    blocks.then_some((Work::IndexBuild, Lock::Share))
}

fn has_more(before: &[u32], after: &[u32]) -> bool {
    after.iter().any(|item| !before.contains(item))
}

fn fault(step: &str, table: &str, work: Work, lock: Lock) -> Fault {
    let (action, hint) = match work {
        Work::Rewrite => (
            format!("rewrites {table}"),
            "Add a nullable column without a volatile default, fill it in batches, and move the code over to it.",
        ),
        Work::Maintenance => (format!("rewrites {table}"), "Leave it to pg_repack, or to a maintenance window."),
        Work::IndexBuild => (
            format!("builds an index on {table}"),
            "Build it CONCURRENTLY, in a changeset with runInTransaction set to false. A unique or primary key can \
             then be added USING INDEX.",
        ),
        Work::Attachment => (
            format!("scans {table} to attach it as a partition"),
            "First add a CHECK constraint that matches the partition's bounds NOT VALID, and validate that in a \
             changeset of its own. ATTACH PARTITION then needs no scan.",
        ),
        Work::Validation => (
            format!("scans {table} to validate a constraint"),
            "Add the constraint NOT VALID, and run VALIDATE CONSTRAINT in a changeset of its own.",
        ),
        Work::NotNull => (
            format!("scans {table} for nulls"),
            "First add CHECK (column IS NOT NULL) NOT VALID, and validate that in a changeset of its own. SET NOT NULL \
             then needs no scan, and nor does a new column with a constant default.",
        ),
        Work::Query => (
            format!("scans {table}"),
            "Move the statement that reads or fills the table into a changeset of its own, which holds no such lock. \
             If it validates a foreign key, add that NOT VALID and validate it later.",
        ),
    };
    let (words, blocked) = match lock {
        Lock::Share => ("a SHARE", "writes"),
        Lock::ShareRowExclusive => ("a SHARE ROW EXCLUSIVE", "writes"),
        Lock::Exclusive => ("an EXCLUSIVE", "writes"),
        Lock::AccessExclusive => ("an ACCESS EXCLUSIVE", "reads and writes"),
    };
    let rule = if work <= Work::Maintenance { Rule::TableRewrite } else { Rule::BlockingScan };
    let fault = Fault::new(rule, step, format!("it {action} under {words} lock, which blocks {blocked}"), hint);
    Fault { table: Some(table.into()), lock: Some(format!("{lock:?}Lock")), ..fault }
}

impl Sample {
    fn of(row: &Row) -> Option<(u32, Self)> {
        let [oid, root, strength, sequential, indexed, file, tablespace, is_copy, index_files, constraints, not_null] =
            &row[..]
        else {
            return None;
        };
        let list = |text: &Option<String>| {
            text.iter().flat_map(|text| text.split(' ')).filter_map(|word| word.parse().ok()).collect()
        };
        let locks = [Lock::Share, Lock::ShareRowExclusive, Lock::Exclusive, Lock::AccessExclusive];
        let sample = Self {
            root: number(root.as_ref()),
            is_partition: root != oid,
            lock: number::<usize>(strength.as_ref()).checked_sub(1).and_then(|index| locks.get(index).copied()),
            sequential_scans: number(sequential.as_ref()),
            index_scans: number(indexed.as_ref()),
            file: number(file.as_ref()),
            tablespace: number(tablespace.as_ref()),
            has_file_of_copy: is_copy.as_deref() == Some("true"),
            index_files: list(index_files),
            validated_constraints: list(constraints),
            not_null_columns: number(not_null.as_ref()),
        };
        Some((number(oid.as_ref()), sample))
    }
}
