//! Following a footprint into the stored code that it makes the server run.

use std::collections::{BTreeSet, HashMap};

use crate::analyzer::Analyzer;
use crate::definition::Code;
use crate::effects::Effects;
use crate::footprint::{Argument, Footprint, Write};
use crate::lookup::{DefinitionSource, LookupResults};
use crate::token::Token;
use crate::value::Variables;
use crate::wildcard::has_wildcard;

/// A routine is read once for each list of arguments, until so many of its tokens have been read. After that its
/// arguments are taken as unknown.
const MAX_TOKENS_OF_A_ROUTINE: usize = 50_000;

/// All that a footprint leads to. `results` may start with definitions that the source lacks.
pub(crate) fn resolve_effects(
    start: &Footprint,
    source: &mut dyn DefinitionSource,
    results: &mut LookupResults,
) -> Effects {
    let mut traversal = Traversal {
        results,
        looked_up: BTreeSet::new(),
        redefines: false,
        drops_or_truncates: false,
        worklist: Worklist::default(),
        effects: Effects::default(),
    };
    traversal.look_up(std::slice::from_ref(start), source);
    traversal.add_footprint(start);
    while !traversal.worklist.pending.is_empty() || traversal.queue_implicit_call() {
        let footprints = std::mem::take(&mut traversal.worklist.pending);
        traversal.look_up(&footprints, source);
        for footprint in &footprints {
            traversal.add_footprint(footprint);
        }
    }
    traversal.effects.is_in_doubt |= traversal.results.is_incomplete;
    if let Some(table) = traversal.results.foreign_tables().next().filter(|_| traversal.effects.is_in_doubt) {
        traversal.effects.outside.get_or_insert_with(|| format!("its dynamic SQL may use the foreign table {table}"));
    }
    traversal.effects
}

struct Traversal<'a> {
    results: &'a mut LookupResults,
    looked_up: BTreeSet<String>,
    /// Whether the catalog may have changed since the code ran.
    redefines: bool,
    drops_or_truncates: bool,
    worklist: Worklist,
    effects: Effects,
}

#[derive(Default)]
struct Worklist {
    /// The lists of arguments with which each definition has been read.
    visited: HashMap<*const Code, BTreeSet<Option<Vec<Argument>>>>,
    called: BTreeSet<String>,
    written: BTreeSet<Write>,
    pending: Vec<Footprint>,
}

impl Traversal<'_> {
    /// Looks up the new names of all the footprints at once, since each look-up may be a query to the server.
    fn look_up(&mut self, footprints: &[Footprint], source: &mut dyn DefinitionSource) {
        let mut new = BTreeSet::new();
        for footprint in footprints {
            let mentioned = footprint.effects.names.iter().filter(|_| footprint.has_clock_word);
            let called = footprint.calls.iter().map(|call| &call.function);
            let names = footprint.used.iter().chain(footprint.for_each_row.keys()).chain(mentioned).chain(called);
            new.extend(names.filter(|name| !self.looked_up.contains(*name)).cloned());
        }
        if !new.is_empty() {
            source.look_up(&new, self.results);
            self.looked_up.append(&mut new);
        }
    }

    fn add_footprint(&mut self, footprint: &Footprint) {
        self.effects.add(&footprint.effects);
        self.redefines |= footprint.redefines;
        self.drops_or_truncates |= footprint.drops_or_truncates;
        footprint.definitions.iter().for_each(|definition| self.results.add(definition.clone()));
        let results = &*self.results;
        let worklist = &mut self.worklist;
        let has_rows = |table: &String| self.drops_or_truncates || !results.empty_tables.contains(table);
        let has_time = || !results.tables_with_time_column.is_disjoint(&footprint.effects.names);
        if footprint.has_clock_word && has_time() {
            self.effects.note_time_of_day();
        }

        for call in
            footprint.calls.iter().filter(|call| self.redefines || !results.never_called.contains(&call.function))
        {
            worklist.called.insert(call.function.clone());
            for (_, code) in results.definitions_of(&call.function) {
                if matches!(code, Code::Routine(_)) {
                    worklist.visit(code, call.arguments.as_deref());
                }
            }
        }
        for (name, offset) in footprint.offsets_in_queries.iter().filter(|(name, _)| worklist.called.contains(name)) {
            let is_routine = results.definitions_of(name).iter().any(|(_, code)| matches!(code, Code::Routine(_)));
            self.effects.note_offset(is_routine.then_some(*offset));
        }
        let refreshes = footprint.used.contains("refresh");
        for (owner, code) in footprint.used.iter().flat_map(|name| results.definitions_of(name)) {
            if matches!(code, Code::OnUse(_)) || (refreshes && matches!(code, Code::OnRefresh(_))) {
                worklist.visit(code, None);
            } else if *code == Code::ForeignWrapper {
                self.effects.outside.get_or_insert_with(|| format!("it uses the foreign table {owner}"));
            }
        }
        for write in &footprint.writes {
            if !worklist.written.insert(write.clone()) {
                continue;
            }
            let definitions = results.definitions_of(&write.table);
            let may_write = !write.is_without_rows || definitions.iter().any(|(_, code)| redirects(write, code));
            for (table, code) in definitions {
                worklist.write(write, code, may_write && (!results.is_after_step || has_rows(table)));
            }
            let is_filled = results.filled_tables.contains(&write.table)
                || has_wildcard(&write.table)
                || ((self.redefines || !results.is_after_step) && has_rows(&write.table));
            if may_write && is_filled {
                self.effects.writes_rows = true;
                self.effects.note_offset(write.offset);
            }
        }
        for (_, each) in footprint.for_each_row.iter().filter(|(table, _)| has_rows(table)) {
            self.effects.writes_rows = true;
            worklist.pending.push(each.clone());
        }
    }

    /// Queues one routine that has run although the text shows no call of it. Returns false if there is none left.
    fn queue_implicit_call(&mut self) -> bool {
        let LookupResults { implicitly_called, indirectly_called, .. } = &mut *self.results;
        implicitly_called.retain(|name| indirectly_called.contains(name) || !self.worklist.called.contains(name));
        let takes_arguments = |name: &&String| {
            let codes = self.results.definitions_of(name);
            codes.iter().any(|(_, code)| matches!(code, Code::Routine(routine) if !routine.parameters.is_empty()))
        };
        // Triggers go first, because they may show what the others were called with.
        let Some(name) = self.results.implicitly_called.iter().min_by_key(takes_arguments).cloned() else {
            return false;
        };
        self.results.implicitly_called.remove(&name);
        let mut footprint = Footprint::default();
        footprint.add_call(&name, None);
        self.worklist.pending.push(footprint);
        true
    }
}

impl Worklist {
    fn write(&mut self, write: &Write, code: &Code, has_rows: bool) {
        match code {
            Code::Default { column, number, .. } => {
                let is_given = write.named_columns.contains(column) || *number <= write.leading_columns;
                if has_rows && !is_given {
                    self.visit(code, None);
                }
            }
            Code::OnWrite(_) => self.visit(code, None),
            // What is written to a view goes to its tables, under names of their own.
            Code::OnUse(query) if has_rows && write.leading_columns < usize::MAX => {
                let mut footprint = Footprint::default();
                footprint.used = query.iter().filter_map(Token::name).map(Into::into).collect();
                footprint.writes = footprint.used.iter().map(|table| Write::with_all_defaults(table)).collect();
                self.pending.push(footprint);
            }
            _ => {}
        }
    }

    fn visit(&mut self, code: &Code, arguments: Option<&[Argument]>) {
        let visited = self.visited.entry(std::ptr::from_ref(code)).or_default();
        let length = if let Code::Routine(routine) = code { routine.length() } else { 0 };
        let arguments = arguments.filter(|_| visited.len() * length < MAX_TOKENS_OF_A_ROUTINE);
        if !visited.insert(arguments.map(Into::into)) {
            return;
        }
        let mut footprint = Footprint::default();
        let mut analyzer = Analyzer { footprint: &mut footprint, variables: &Variables::new(), depth: 0 };
        match code {
            Code::Routine(routine) => analyzer.routine_body(routine, arguments),
            Code::OnUse(tokens)
            | Code::OnRefresh(tokens)
            | Code::OnWrite(tokens)
            | Code::Default { expression: tokens, .. } => {
                analyzer.expression(tokens);
            }
            Code::ForeignWrapper => {}
        }
        self.pending.push(footprint);
    }
}

/// Whether a trigger or a rule may put a statement's rows elsewhere, where the server does not count them.
fn redirects(write: &Write, code: &Code) -> bool {
    let Code::OnWrite(tokens) = code else { return false };
    let has = |word| tokens.iter().any(|token| token.is(word));
    has("instead") || (write.leading_columns < usize::MAX && has("before") && has("insert"))
}
