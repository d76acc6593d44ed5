//! What a call of a routine does, given its arguments.

use std::path::Path;

use super::plpgsql;
use crate::analyzer::Analyzer;
use crate::footprint::Argument;
use crate::libraries::stays_inside;
use crate::routine::{Parameter, Routine};
use crate::token::{Token, find, split};
use crate::value::{Variables, WORD_TYPES, evaluate, unknown};
use crate::wildcard::{UNKNOWN_WORD, has_wildcard};

impl Analyzer<'_> {
    /// Reads the body with these arguments, or with unknown ones.
    pub(crate) fn routine_body(&mut self, routine: &Routine, arguments: Option<&[Argument]>) {
        self.stored_settings(&routine.settings);
        let variables = self.bind_parameters(routine, arguments);
        match routine.language.as_str() {
            "plpgsql" => plpgsql::read(self, &routine.body, variables),
            "sql" => {
                for statement in split(&routine.body, ";") {
                    // In such a body a table's column hides a parameter of the same name.
                    let has_columns = find(statement, &["from"]).is_some();
                    let mut variables = variables.clone();
                    variables.retain(|name, _| !has_columns || name.starts_with('$'));
                    self.nested(&variables, |analyzer| analyzer.statement(statement));
                }
            }
            "c" => {
                let library = Path::new(&routine.symbol).file_stem().unwrap_or_default();
                self.library(&library.to_string_lossy());
            }
            "internal" => self.call(routine.symbol.trim_end_matches("_by_name"), &[]),
            other => {
                self.library(other);
                self.mark_in_doubt();
            }
        }
    }

    /// Notes a run of the code of a library or an interpreter.
    pub(crate) fn library(&mut self, name: &str) {
        self.footprint.effects.libraries.insert(name.into());
        if !stays_inside(name) {
            self.mark_outside(format!("it runs code of {name}, which can reach outside the database"));
        }
    }

    fn bind_parameters(&mut self, routine: &Routine, arguments: Option<&[Argument]>) -> Variables {
        let mut variables = Variables::new();
        for (index, Parameter { declaration, default }) in routine.parameters.iter().enumerate() {
            let name = declaration.first().and_then(Token::name).filter(|_| declaration.len() > 1);
            let by_name = arguments.into_iter().flatten().find(|given| name.is_some() && given.name.as_deref() == name);
            let by_position = arguments.and_then(|all| all.get(index)).filter(|given| given.name.is_none());
            let mut values = match (by_name.or(by_position), default) {
                (Some(given), _) => given.values.clone(),
                (None, Some(default)) => {
                    self.expression(default);
                    arguments.map_or_else(unknown, |_| evaluate(default, &variables))
                }
                (None, None) => unknown(),
            };
            if declaration.last().is_some_and(|kind| kind.is_any(&WORD_TYPES))
                && values.iter().any(|one| has_wildcard(one))
            {
                values = vec![UNKNOWN_WORD.into()];
            }
            variables.extend(name.map(|name| (name.to_owned(), values.clone())));
            variables.insert(format!("${}", index + 1), values);
        }
        variables
    }
}
