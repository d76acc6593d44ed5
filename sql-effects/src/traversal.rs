//! Following a footprint into the stored code that it makes the server run.

use std::collections::{BTreeSet, HashMap};

use crate::analyzer::Reader;
use crate::definition::Code;
use crate::effects::Effects;
use crate::footprint::{Argument, Footprint, Write};
use crate::lookup::{Known, Library};
use crate::token::Token;
use crate::value::Variables;

/// A routine is read once for each list of arguments, until so many of its tokens have been read. After that its
/// arguments are taken as unknown.
const MAX_TOKENS_OF_A_ROUTINE: usize = 50_000;

/// All that a footprint leads to. `known` may start with definitions that the library lacks.
pub(crate) fn follow(start: &Footprint, library: &mut dyn Library, known: &mut Known) -> Effects {
    let mut walk = Walk {
        known,
        asked: BTreeSet::new(),
        redefines: false,
        empties: false,
        visits: Visits::default(),
        effects: Effects::default(),
    };
    walk.look_up(std::slice::from_ref(start), library);
    walk.take(start);
    while !walk.visits.pending.is_empty() || walk.call_unnamed() {
        let footprints = std::mem::take(&mut walk.visits.pending);
        walk.look_up(&footprints, library);
        for footprint in &footprints {
            walk.take(footprint);
        }
    }
    walk.effects.is_in_doubt |= walk.known.is_incomplete;
    walk.effects
}

struct Walk<'a> {
    known: &'a mut Known,
    asked: BTreeSet<String>,
    /// Whether the catalog may have changed since the code ran.
    redefines: bool,
    empties: bool,
    visits: Visits,
    effects: Effects,
}

#[derive(Default)]
struct Visits {
    /// The lists of arguments with which each piece of code has been read.
    done: HashMap<*const Code, BTreeSet<Option<Vec<Argument>>>>,
    called: BTreeSet<String>,
    written: BTreeSet<Write>,
    pending: Vec<Footprint>,
}

impl Walk<'_> {
    /// One question to the library serves them all.
    fn look_up(&mut self, footprints: &[Footprint], library: &mut dyn Library) {
        let mut new = BTreeSet::new();
        for footprint in footprints {
            let mentioned = footprint.effects.names.iter().filter(|_| footprint.has_clock_word);
            let called = footprint.calls.iter().map(|call| &call.function);
            let names = footprint.used.iter().chain(footprint.for_each_row.keys()).chain(mentioned).chain(called);
            new.extend(names.filter(|name| !self.asked.contains(*name)).cloned());
        }
        if !new.is_empty() {
            library.look_up(&new, self.known);
            self.asked.append(&mut new);
        }
    }

    fn take(&mut self, footprint: &Footprint) {
        self.effects.add(&footprint.effects);
        self.redefines |= footprint.redefines;
        self.empties |= footprint.empties;
        footprint.definitions.iter().for_each(|definition| self.known.add(definition.clone()));
        let known = &*self.known;
        let visits = &mut self.visits;
        let has_rows = |table: &String| self.empties || !known.empty_tables.contains(table);
        let has_time = || !known.timed_tables.is_disjoint(&footprint.effects.names);
        self.effects.reads_clock |= footprint.has_clock_word && has_time();

        for call in footprint.calls.iter().filter(|call| self.redefines || !known.idle.contains(&call.function)) {
            visits.called.insert(call.function.clone());
            for (_, code) in known.under(&call.function) {
                if matches!(code, Code::Routine(_)) {
                    visits.visit(code, call.arguments.as_deref());
                }
            }
        }
        let refreshes = footprint.used.contains("refresh");
        for (_, code) in footprint.used.iter().flat_map(|name| known.under(name)) {
            if matches!(code, Code::OnUse(_)) || (refreshes && matches!(code, Code::OnRefresh(_))) {
                visits.visit(code, None);
            }
        }
        for write in &footprint.writes {
            if visits.written.insert(write.clone()) {
                for (table, code) in known.under(&write.table) {
                    visits.write(write, code, !known.is_afterwards || has_rows(table));
                }
            }
        }
        let for_rows = footprint.for_each_row.iter().filter(|(table, _)| has_rows(table));
        visits.pending.extend(for_rows.map(|(_, each)| each.clone()));
    }

    /// Takes up one routine that has run by a way that the text does not show. Returns false if there is none left.
    fn call_unnamed(&mut self) -> bool {
        let Known { unnamed, indirect, .. } = &mut *self.known;
        unnamed.retain(|name| indirect.contains(name) || !self.visits.called.contains(name));
        let takes_arguments = |name: &&String| {
            let codes = self.known.under(name);
            codes.iter().any(|(_, code)| matches!(code, Code::Routine(routine) if !routine.parameters.is_empty()))
        };
        // Triggers go first, because they may show what the others were called with.
        let Some(name) = self.known.unnamed.iter().min_by_key(takes_arguments).cloned() else { return false };
        self.known.unnamed.remove(&name);
        let mut footprint = Footprint::default();
        footprint.add_call(&name, None);
        self.visits.pending.push(footprint);
        true
    }
}

impl Visits {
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
            Code::OnUse(query) if write.leading_columns < usize::MAX => {
                let mut footprint = Footprint::default();
                footprint.used = query.iter().filter_map(Token::name).map(Into::into).collect();
                footprint.writes = footprint.used.iter().map(|table| Write::with_all_defaults(table)).collect();
                self.pending.push(footprint);
            }
            _ => {}
        }
    }

    fn visit(&mut self, code: &Code, arguments: Option<&[Argument]>) {
        let done = self.done.entry(std::ptr::from_ref(code)).or_default();
        let length = if let Code::Routine(routine) = code { routine.length() } else { 0 };
        let arguments = arguments.filter(|_| done.len() * length < MAX_TOKENS_OF_A_ROUTINE);
        if !done.insert(arguments.map(Into::into)) {
            return;
        }
        let mut footprint = Footprint::default();
        let mut reader = Reader { footprint: &mut footprint, variables: &Variables::new(), depth: 0 };
        match code {
            Code::Routine(routine) => reader.routine_body(routine, arguments),
            Code::OnUse(tokens)
            | Code::OnRefresh(tokens)
            | Code::OnWrite(tokens)
            | Code::Default { expression: tokens, .. } => {
                reader.expression(tokens);
            }
        }
        self.pending.push(footprint);
    }
}
