//! Splitting SQL text into statements.

use crate::analyzer::Analyzer;
use crate::footprint::{Footprint, Write};
use crate::token::{Token, Tokens, find, starts_with};
use crate::value::{Variables, evaluate};

/// A longer list of rows is read in parts, each behind the statement's first tokens.
const MAX_ROW_LIST_TOKENS: usize = 20_000;

impl Footprint {
    pub fn of(sql: &str) -> Self {
        let mut footprint = Self::default();
        footprint.read(sql);
        footprint
    }

    /// Adds one or more statements.
    pub fn read(&mut self, sql: &str) {
        self.effects.prerequisites.read_placeholders(sql);
        Analyzer { footprint: self, variables: &Variables::new(), depth: 0 }.script(sql);
    }

    /// Adds a query whose result the client goes on to use in other statements.
    pub fn read_with_result_used(&mut self, sql: &str) {
        let earlier = std::mem::take(&mut self.offsets_in_queries);
        self.read(sql);
        let own = std::mem::replace(&mut self.offsets_in_queries, earlier);
        self.effects.note_offset(own.into_iter().map(|(_, offset)| offset).min());
    }

    /// Adds one statement, for which the server has counted no row.
    pub fn read_without_rows(&mut self, sql: &str) {
        let first = Tokens(sql).next();
        if !first.is_some_and(|verb| verb.is_any(&["insert", "update", "delete", "merge", "create"])) {
            return self.read(sql);
        }
        let earlier_writes = std::mem::take(&mut self.writes);
        let earlier_effects = (self.effects.offset, self.effects.writes_rows);
        self.read(sql);
        let own = std::mem::replace(&mut self.writes, earlier_writes);
        self.writes.extend(own.into_iter().map(|write| Write { is_without_rows: true, ..write }));
        (self.effects.offset, self.effects.writes_rows) = earlier_effects;
    }
}

impl Analyzer<'_> {
    fn script(&mut self, sql: &str) {
        let mut tokens = Vec::new();
        let mut brackets = 0;
        for token in Tokens(sql) {
            brackets += token.nesting();
            if brackets <= 0 && token.is(";") && !is_in_atomic_body(&tokens) {
                self.statement(&tokens);
                tokens.clear();
                brackets = 0;
            } else if brackets == 0
                && token.is(",")
                && tokens.len() > MAX_ROW_LIST_TOKENS
                && matches!(&tokens[..], [first, .., last] if first.is("insert") && last.is(")"))
                && let Some(values) = find(&tokens[..MAX_ROW_LIST_TOKENS / 10], &["values"])
            {
                self.statement(&tokens);
                tokens.truncate(values + 1);
            } else {
                tokens.push(token);
            }
        }
        self.statement(&tokens);
    }

    /// Reads the SQL that an expression evaluates to.
    pub(crate) fn dynamic(&mut self, expression: &[Token]) {
        for sql in evaluate(expression, self.variables) {
            self.nested(&Variables::new(), |analyzer| analyzer.script(&sql));
        }
    }
}

/// A body of the form `BEGIN ATOMIC ...; ...; END` has semicolons of its own.
fn is_in_atomic_body(tokens: &[Token]) -> bool {
    starts_with(tokens, &["create"])
        && tokens.windows(2).any(|pair| starts_with(pair, &["begin", "atomic"]))
        && !matches!(tokens, [.., previous, last] if previous.is_any(&[";", "atomic"]) && last.is("end"))
}
