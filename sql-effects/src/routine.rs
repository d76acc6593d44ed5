//! Functions, procedures, `DO` blocks and prepared statements.

use crate::token::{
    ObjectName, Parenthesised, Token, Tokens, after, before, find, object_name, parenthesised, skip, split,
};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Routine {
    pub(crate) parameters: Vec<Parameter>,
    /// Its `SET` clauses, among other options.
    pub(crate) settings: Vec<Token>,
    pub(crate) language: String,
    pub(crate) body: Vec<Token>,
    /// For a function in C, its library. For an internal one, the name of what it stands for.
    pub(crate) symbol: String,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Parameter {
    /// Its name, if it has one, and its type.
    pub(crate) declaration: Vec<Token>,
    pub(crate) default: Option<Vec<Token>>,
}

pub(crate) struct NamedRoutine<'t> {
    pub(crate) name: &'t str,
    pub(crate) routine: Routine,
}

impl Routine {
    /// Takes a `CREATE FUNCTION` or `CREATE PROCEDURE`.
    pub(crate) fn parse(statement: &[Token]) -> Option<NamedRoutine<'_>> {
        let ObjectName { name, rest } = object_name(after(statement, &["function", "procedure"])?)?;
        let Parenthesised { inside: parameters, rest } = parenthesised(rest)?;
        let is_function = find(statement, &["function"]).is_some();
        let inputs = split(parameters, ",").into_iter().filter(|parameter| !(is_function && parameter[0].is("out")));
        let options = before(rest, &["return", "atomic"]);
        let mut routine = Self::with_source(options, after(options, &["as"]).unwrap_or_default(), "sql");
        routine.body.extend(rest.iter().skip(options.len() + 1).cloned());
        routine.parameters = inputs.map(Parameter::parse).collect();
        routine.settings = options.iter().filter(|token| token.text().is_none()).cloned().collect();
        Some(NamedRoutine { name, routine })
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
}

impl Parameter {
    fn parse(tokens: &[Token]) -> Self {
        let tokens = skip(tokens, &["in", "inout", "out", "variadic"]);
        let marks = ["default", "="];
        Self { declaration: before(tokens, &marks).into(), default: after(tokens, &marks).map(Into::into) }
    }
}
