//! The objects of a database. After a change, only the relations that it has touched are read again.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use engine::Result;

use crate::session::{Session, number, oid_array};

const DESCRIBE: &str = include_str!("queries/describe.sql");
const RELATIONS: &str = include_str!("queries/relations.sql");
const OTHERS: &str = include_str!("queries/others.sql");
const SETTINGS: &str = include_str!("queries/settings.sql");
const VERSIONS: &str = include_str!("queries/versions.sql");
/// In the place of a relation's OID, for the objects that are part of none.
const NO_RELATION: u32 = 0;
/// In `versions.sql`, for the rows that any description may depend on.
const EVERYTHING: u32 = 1;

#[derive(Clone, Debug, Default)]
pub(crate) struct Schema {
    /// By the OID of their relation. A later schema of the same database shares the groups that it has not read again.
    groups: BTreeMap<u32, Arc<Vec<CatalogObject>>>,
    /// Empty unless the schema comes from [`Self::updated`].
    versions: HashMap<u32, String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CatalogObject {
    catalog: String,
    pub(crate) oid: u32,
    /// The number of a column, and else 0.
    pub(crate) part: i32,
    pub(crate) kind: String,
    /// With its schema and its table, and quoted where SQL needs it.
    pub(crate) name: String,
    pub(crate) definition: String,
    /// Where a table or a sequence is stored, from the cluster's folder.
    pub(crate) file: Option<String>,
}

/// A table or a sequence, with its parts.
#[derive(Clone, Copy)]
pub(crate) struct Relation<'a> {
    pub(crate) own: &'a CatalogObject,
    parts: &'a [CatalogObject],
}

/// Each definition, by the object's name and kind.
pub(crate) type Definitions = BTreeMap<(String, String), String>;

impl Schema {
    pub(crate) fn read(session: &mut dyn Session) -> Result<Self> {
        Ok(Self { groups: describe_all(session)?, versions: HashMap::new() })
    }

    /// The schema that the same database, or a copy of it, has now.
    pub(crate) fn updated(&self, session: &mut dyn Session) -> Result<Self> {
        let versions = read_versions(session)?;
        let known = self.versions.keys().chain(versions.keys());
        let changed: BTreeSet<u32> = known.filter(|oid| self.versions.get(oid) != versions.get(oid)).copied().collect();
        if self.versions.is_empty() || changed.contains(&EVERYTHING) {
            return Ok(Self { groups: describe_all(session)?, versions });
        }
        let relations: Vec<_> =
            changed.iter().copied().filter(|oid| *oid != NO_RELATION && versions.contains_key(oid)).collect();
        let wanted = (!relations.is_empty()).then(|| format!("= ANY ({})", oid_array(relations)));
        let mut groups = describe(session, wanted.as_deref(), changed.contains(&NO_RELATION))?;
        // Other objects may mention one that has a new name, although their own rows are as before.
        if groups.iter().any(|(oid, group)| self.groups.get(oid).is_some_and(|before| has_renamed(before, group))) {
            return Ok(Self { groups: describe_all(session)?, versions });
        }
        let unchanged = self.groups.iter().filter(|(oid, _)| !changed.contains(oid));
        groups.extend(unchanged.map(|(oid, group)| (*oid, Arc::clone(group))));
        if cfg!(debug_assertions) {
            assert_eq!(groups, describe_all(session)?, "versions.sql has missed a change");
        }
        Ok(Self { groups, versions })
    }

    /// The definitions of the objects that `other` may have in another form, or not at all.
    pub(crate) fn definitions_apart_from(&self, other: &Self) -> Definitions {
        let own = self
            .groups
            .iter()
            .filter(|(oid, group)| other.groups.get(oid).is_none_or(|same| !Arc::ptr_eq(group, same)));
        own.flat_map(|(_, group)| group.iter())
            .map(|object| ((object.name.clone(), object.kind.clone()), object.definition.clone()))
            .collect()
    }

    /// With the partitioned and the foreign ones, which have no file.
    pub(crate) fn tables(&self) -> impl Iterator<Item = Relation<'_>> {
        self.relations().filter(|relation| matches!(relation.own.kind.as_str(), "table" | "foreign table"))
    }

    pub(crate) fn relations(&self) -> impl Iterator<Item = Relation<'_>> {
        self.groups.keys().filter_map(|oid| self.relation(*oid))
    }

    pub(crate) fn relation(&self, oid: u32) -> Option<Relation<'_>> {
        let (own, parts) = self.groups.get(&oid).filter(|_| oid != NO_RELATION)?.split_first()?;
        (own.part == 0 && own.catalog == "pg_class").then_some(Relation { own, parts })
    }

    pub(crate) fn has_extension(&self, name: &str) -> bool {
        let mut others = self.groups.get(&NO_RELATION).into_iter().flat_map(|group| group.iter());
        others.any(|object| object.kind == "extension" && object.name == name)
    }
}

impl<'a> Relation<'a> {
    /// From the first to the last, each with its own name.
    pub(crate) fn columns(self) -> impl Iterator<Item = (&'a str, &'a CatalogObject)> {
        let start = self.own.name.len() + 1;
        let columns = self.parts.iter().filter(|part| part.kind == "column");
        columns.map(move |column| (column.name.get(start..).unwrap_or(&column.name), column))
    }

    /// A definition has the word only there, unless a comment has it too.
    pub(crate) fn is_unlogged(self) -> bool {
        self.own.definition.split(" comment ").next().unwrap_or_default().split(' ').any(|word| word == "unlogged")
    }
}

fn has_renamed(before: &[CatalogObject], after: &[CatalogObject]) -> bool {
    let names: HashMap<_, _> =
        before.iter().map(|object| ((&object.catalog, object.oid, object.part), &object.name)).collect();
    let earlier_name =
        |object: &CatalogObject| names.get(&(&object.catalog, object.oid, object.part)).copied().cloned();
    // Settings have no OID.
    after.iter().any(|object| object.oid != 0 && earlier_name(object).is_some_and(|name| name != object.name))
}

fn read_versions(session: &mut dyn Session) -> Result<HashMap<u32, String>> {
    let rows = session.rows(VERSIONS)?.into_iter();
    Ok(rows
        .map(|mut row| (row.pop().flatten().unwrap_or_default(), row))
        .map(|(version, row)| (number(row[0].as_ref()), version))
        .collect())
}

fn describe_all(session: &mut dyn Session) -> Result<BTreeMap<u32, Arc<Vec<CatalogObject>>>> {
    describe(session, Some(">= 16384"), true)
}

/// `wanted` is a condition on the OIDs of relations.
fn describe(
    session: &mut dyn Session,
    wanted: Option<&str>,
    with_others: bool,
) -> Result<BTreeMap<u32, Arc<Vec<CatalogObject>>>> {
    let relations = wanted.map(|wanted| RELATIONS.replace("$wanted", wanted));
    let sources: Vec<_> = relations.as_deref().into_iter().chain(with_others.then_some(OTHERS)).collect();
    if sources.is_empty() {
        return Ok(BTreeMap::new());
    }
    let objects = DESCRIBE.replace("$objects", &sources.join("UNION ALL\n"));
    let query = if with_others { format!("{objects}UNION ALL\n{SETTINGS}") } else { objects };
    let mut groups: BTreeMap<u32, Vec<CatalogObject>> = BTreeMap::new();
    for row in session.rows(&query)? {
        if let Ok([relation, Some(catalog), oid, part, Some(kind), Some(name), definition, file]) =
            <[_; 8]>::try_from(row)
        {
            let (oid, part) = (number(oid.as_ref()), number(part.as_ref()));
            let definition = definition.unwrap_or_default();
            let object = CatalogObject { catalog, oid, part, kind, name, definition, file };
            groups.entry(number(relation.as_ref())).or_default().push(object);
        }
    }
    // The order puts a relation before its columns, and those before its other parts.
    Ok(groups
        .into_iter()
        .map(|(oid, mut group)| {
            group.sort();
            (oid, Arc::new(group))
        })
        .collect())
}
