//! `CREATE TABLE` and `ALTER TABLE`, which store some expressions and evaluate others.

use crate::analyzer::Analyzer;
use crate::clock::reading_at;
use crate::definition::Code;
use crate::footprint::Write;
use crate::token::{ObjectName, Token, after, before, object_name, parenthesised, skip, split, starts_with};

const TABLE_CONSTRAINTS: [&str; 7] = ["constraint", "check", "primary", "unique", "foreign", "exclude", "like"];
const AFTER_DEFAULT: [&str; 6] = ["constraint", "check", "primary", "unique", "references", "collate"];

impl Analyzer<'_> {
    pub(crate) fn create_table(&mut self, tokens: &[Token]) {
        let Some(ObjectName { name: table, rest }) = object_name(tokens) else { return };
        self.partition_bounds(rest);
        if let Some(query) = after(rest, &["as"]) {
            if starts_with(query, &["execute"]) {
                self.footprint.effects.writes_rows = true;
                return self.statement(query);
            }
            return self.query_unless_no_data(query);
        }
        let elements = split(parenthesised(rest).map_or(&[], |group| group.inside), ",");
        for (index, element) in elements.into_iter().enumerate() {
            self.element(table, element, index + 1);
        }
    }

    pub(crate) fn alter_table(&mut self, tokens: &[Token]) {
        let Some(ObjectName { name: table, rest: actions }) = object_name(tokens) else { return };
        self.partition_bounds(actions);
        for action in split(actions, ",") {
            let subject = skip(&action[1..], &["column", "if", "not", "exists"]);
            if action[0].is("add") {
                let evaluated = self.element(table, subject, usize::MAX);
                self.for_each_row(table, &evaluated);
            } else if let Some(conversion) = after(action, &["using"]).filter(|_| action[0].is("alter")) {
                self.for_each_row(table, &[conversion]);
            } else if let Some(expression) = after(action, &["default"]).filter(|_| action[0].is("alter")) {
                self.default(table, subject, usize::MAX, expression);
            }
        }
    }

    /// Stores the default and the check of a column or a constraint, and returns them.
    fn element<'t>(&mut self, table: &str, element: &'t [Token], number: usize) -> Vec<&'t [Token]> {
        let is_column = element.first().is_some_and(|first| !first.is_any(&TABLE_CONSTRAINTS));
        let default = after(element, &["default"]).filter(|_| is_column).map(|rest| before(rest, &AFTER_DEFAULT));
        let check = after(element, &["check"]).and_then(parenthesised).map(|group| group.inside);
        default.inspect(|expression| self.default(table, element, number, expression));
        check.inspect(|check| self.define(table, Code::OnWrite(check.to_vec())));
        default.into_iter().chain(check).collect()
    }

    fn default(&mut self, table: &str, column: &[Token], number: usize, expression: &[Token]) {
        let Some(column) = column.first().and_then(Token::name) else { return };
        if !expression.is_empty() {
            // The rows that were written before this statement did not get the new default.
            let exempt = |mut write: Write| {
                write.named_columns.extend((write.table == table).then(|| column.to_owned()));
                write
            };
            self.footprint.writes = std::mem::take(&mut self.footprint.writes).into_iter().map(exempt).collect();
        }
        self.define(table, Code::Default { column: column.into(), number, expression: expression.into() });
    }

    /// Constants are left out, so that most new columns need no question to the server.
    fn for_each_row(&mut self, table: &str, expressions: &[&[Token]]) {
        for expression in expressions.iter().filter(|expression| may_call(expression)) {
            let footprint = self.footprint.for_each_row.entry(table.into()).or_default();
            let mut analyzer = Analyzer { footprint, variables: self.variables, depth: self.depth };
            analyzer.expression(expression);
        }
    }

    fn partition_bounds(&mut self, tokens: &[Token]) {
        if let Some(bounds) = after(tokens, &["for"]).filter(|bounds| starts_with(bounds, &["values"])) {
            self.query(bounds);
        }
    }
}

fn may_call(expression: &[Token]) -> bool {
    (0..expression.len()).any(|position| expression[position].is("(") || reading_at(expression, position).is_some())
}
