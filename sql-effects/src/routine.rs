//! Functions, procedures, `DO` blocks and prepared statements, and what a call of one does.

use std::path::Path;

use crate::footprint::Argument;
use crate::statement::Reader;
use crate::token::{Token, Tokens, after, before, find, object_name, parenthesised, skip, split};
use crate::value::{UNKNOWN_WORD, Variables, WORD_TYPES, evaluate, has_gap, unknown};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Routine {
    pub(crate) parameters: Vec<Parameter>,
    /// Its `SET` clauses, among other options.
    pub(crate) settings: Vec<Token>,
    language: String,
    body: Vec<Token>,
    /// For a function in C, its library. For an internal one, the name of what it stands for.
    symbol: String,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Parameter {
    /// Its name, if it has one, and its type.
    declaration: Vec<Token>,
    default: Option<Vec<Token>>,
}

impl Routine {
    /// Takes a `CREATE FUNCTION` or `CREATE PROCEDURE`.
    pub(crate) fn parse(statement: &[Token]) -> Option<(&str, Self)> {
        let (name, rest) = object_name(after(statement, &["function", "procedure"])?)?;
        let (parameters, rest) = parenthesised(rest)?;
        let is_function = find(statement, &["function"]).is_some();
        let inputs = split(parameters, ",").into_iter().filter(|parameter| !(is_function && parameter[0].is("out")));
        let options = before(rest, &["return", "atomic"]);
        let mut routine = Self::with_source(options, after(options, &["as"]).unwrap_or_default(), "sql");
        routine.body.extend(rest.iter().skip(options.len() + 1).cloned());
        routine.parameters = inputs.map(Parameter::parse).collect();
        routine.settings = options.iter().filter(|token| token.text().is_none()).cloned().collect();
        Some((name, routine))
    }

    /// Takes what follows `DO`.
    pub(crate) fn anonymous(tokens: &[Token]) -> Self {
        let names_language_first = tokens.first().is_some_and(|first| first.is("language"));
        Self::with_source(tokens, tokens.get(if names_language_first { 2 } else { 0 }..).unwrap_or_default(), "plpgsql")
    }

    pub(crate) fn prepared(body: &[Token]) -> Self {
        Self { language: "sql".into(), body: body.into(), ..Self::default() }
    }

    fn with_source(options: &[Token], source: &[Token], default_language: &str) -> Self {
        let language = after(options, &["language"]).and_then(<[Token]>::first);
        let language = language.and_then(|language| language.name().or(language.text())).unwrap_or(default_language);
        let mut routine = Self { language: language.to_ascii_lowercase(), ..Self::default() };
        let text = source.first().and_then(Token::text).unwrap_or_default();
        match routine.language.as_str() {
            "sql" | "plpgsql" => routine.body = Tokens(text).collect(),
            "c" | "internal" => routine.symbol = text.into(),
            _ => {}
        }
        routine
    }

    /// In tokens.
    pub(crate) fn length(&self) -> usize {
        self.body.len()
    }

    pub(crate) fn is_sql(&self) -> bool {
        self.language == "sql"
    }

    /// Reads the body with these arguments, or with unknown ones.
    pub(crate) fn run(&self, reader: &mut Reader<'_>, arguments: Option<&[Argument]>) {
        reader.stored_settings(&self.settings);
        let variables = self.bind(reader, arguments);
        match self.language.as_str() {
            "plpgsql" => crate::plpgsql::read(reader, &self.body, variables),
            "sql" => {
                for statement in split(&self.body, ";") {
                    // In such a body a table's column goes before a parameter of the same name.
                    let has_columns = find(statement, &["from"]).is_some();
                    let mut variables = variables.clone();
                    variables.retain(|name, _| !has_columns || name.starts_with('$'));
                    reader.nested(&variables, |reader| reader.statement(statement));
                }
            }
            "c" => {
                let library = Path::new(&self.symbol).file_stem().unwrap_or_default();
                reader.footprint.effects.libraries.insert(library.to_string_lossy().into());
            }
            "internal" => reader.call(self.symbol.trim_end_matches("_by_name"), &[]),
            other => {
                reader.footprint.effects.libraries.insert(other.into());
                reader.doubt();
            }
        }
    }

    fn bind(&self, reader: &mut Reader<'_>, arguments: Option<&[Argument]>) -> Variables {
        let mut variables = Variables::new();
        for (index, Parameter { declaration, default }) in self.parameters.iter().enumerate() {
            let name = declaration.first().and_then(Token::name).filter(|_| declaration.len() > 1);
            let by_name = arguments.into_iter().flatten().find(|given| name.is_some() && given.name.as_deref() == name);
            let by_place = arguments.and_then(|all| all.get(index)).filter(|given| given.name.is_none());
            let mut values = match (by_name.or(by_place), default) {
                (Some(given), _) => given.values.clone(),
                (None, Some(default)) => {
                    reader.expression(default);
                    arguments.map_or_else(unknown, |_| evaluate(default, &variables))
                }
                (None, None) => unknown(),
            };
            if declaration.last().is_some_and(|kind| kind.is_any(&WORD_TYPES)) && values.iter().any(|one| has_gap(one))
            {
                values = vec![UNKNOWN_WORD.into()];
            }
            variables.extend(name.map(|name| (name.to_owned(), values.clone())));
            variables.insert(format!("${}", index + 1), values);
        }
        variables
    }
}

impl Parameter {
    fn parse(tokens: &[Token]) -> Self {
        let tokens = skip(tokens, &["in", "inout", "out", "variadic"]);
        let marks = ["default", "="];
        Self { declaration: before(tokens, &marks).into(), default: after(tokens, &marks).map(Into::into) }
    }
}
