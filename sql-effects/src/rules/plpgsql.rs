//! Reading a PL/pgSQL body. Every branch counts, and a variable may have any value that is ever assigned to it.

use crate::analyzer::Analyzer;
use crate::token::{Token, after, before, find, outermost, parenthesised, skip, split};
use crate::value::{Values, Variables, WORD_TYPES, any_field, evaluate, union, unknown, widen};
use crate::wildcard::UNKNOWN_WORD;

/// A statement, a declaration, or the head of a branch or a loop.
#[derive(Clone, Copy)]
struct Clause<'t> {
    tokens: &'t [Token],
    is_declaration: bool,
}

struct Assignment {
    variable: String,
    values: Values,
}

pub(crate) fn read(analyzer: &mut Analyzer<'_>, body: &[Token], mut variables: Variables) {
    let clauses = clauses(body);
    let numbers: Vec<_> = clauses.iter().filter_map(|clause| declared_number(*clause)).collect();
    // In a loop, an assignment sees what later ones have assigned. One that appends to its own variable counts once.
    let is_appending = |clause: &&Clause<'_>| clause.tokens[1..].contains(&clause.tokens[0]);
    for clause in clauses.iter().chain(clauses.iter().filter(|clause| !is_appending(clause))) {
        for Assignment { variable, values } in assignments(*clause, &variables) {
            let values = if numbers.contains(&variable.as_str()) { vec![UNKNOWN_WORD.into()] } else { values };
            widen(variables.entry(variable).or_default(), values);
        }
    }
    analyzer.nested(&variables, |analyzer| clauses.iter().for_each(|clause| read_clause(analyzer, *clause)));
}

fn clauses(body: &[Token]) -> Vec<Clause<'_>> {
    let mut clauses = Vec::new();
    let mut is_declaration = false;
    for mut tokens in split(body, ";") {
        while let Some((first, rest)) = tokens.split_first() {
            let keyword = if let Token::Word(word) = first { word.as_str() } else { "" };
            is_declaration = (is_declaration || keyword == "declare") && keyword != "begin";
            let end = match keyword {
                "declare" | "begin" | "else" | "loop" | "exception" => 0,
                "if" | "elsif" | "elseif" | "when" | "case" => before(tokens, &["then"]).len(),
                "for" | "foreach" | "while" => before(tokens, &["loop"]).len(),
                "end" => break,
                _ if first.is("<<") => {
                    tokens = rest.get(2..).unwrap_or_default();
                    continue;
                }
                // As in `#variable_conflict use_column`.
                _ if first.is("") => {
                    tokens = &tokens[before(tokens, &["declare", "begin", "<<"]).len()..];
                    continue;
                }
                _ => tokens.len(),
            };
            clauses.extend((end > 0).then_some(Clause { tokens: &tokens[..end], is_declaration }));
            tokens = tokens.get(end + 1..).unwrap_or_default();
        }
    }
    clauses
}

/// The variable that a clause declares, if that holds a number or the like.
fn declared_number(Clause { tokens, is_declaration }: Clause<'_>) -> Option<&str> {
    if is_declaration {
        tokens[0]
            .name()
            .filter(|_| skip(&tokens[1..], &["constant"]).first().is_some_and(|kind| kind.is_any(&WORD_TYPES)))
    } else {
        tokens.get(1)?.name().filter(|_| tokens[0].is("for") && find(tokens, &[".."]).is_some())
    }
}

/// The variables that a clause sets, with their values. A record's field is `record.field`.
fn assignments(Clause { tokens, is_declaration }: Clause<'_>, variables: &Variables) -> Vec<Assignment> {
    let (first, rest) = tokens.split_at(1);
    let all = |targets: &[Token], values: Values| {
        let names = targets.iter().filter_map(Token::name);
        names
            .flat_map(|name| {
                [
                    Assignment { variable: name.into(), values: values.clone() },
                    Assignment { variable: any_field(name), values: unknown() },
                ]
            })
            .collect()
    };
    let from_query = |targets: &[Token], query: &[Token]| {
        selected(targets, query, variables).unwrap_or_else(|| all(targets, unknown()))
    };
    match first[0].name().unwrap_or_default() {
        _ if is_declaration => {
            after(rest, &[":=", "=", "default"]).map_or_else(Vec::new, |value| all(first, evaluate(value, variables)))
        }
        _ if find(rest, &[":=", "="]) == Some(0) => all(first, evaluate(&rest[1..], variables)),
        _ if find(rest, &[".", "["]) == Some(0) => all(first, unknown()),
        "foreach" => all(before(rest, &["in"]), listed_values(after(rest, &["in"]), variables)),
        "for" => from_query(before(rest, &["in"]), after(rest, &["in"]).unwrap_or_default()),
        // A procedure may hand values back in its arguments.
        "call" | "get" => all(rest, unknown()),
        _ => from_query(into_targets(tokens), tokens),
    }
}

/// What a plain `SELECT` puts into some variables, or into the fields of one.
fn selected(targets: &[Token], query: &[Token], variables: &Variables) -> Option<Vec<Assignment>> {
    let query = parenthesised(query).filter(|group| group.rest.is_empty()).map_or(query, |group| group.inside);
    if !query.first()?.is("select") || find(query, &["union", "intersect", "except"]).is_some() {
        return None;
    }
    let targets: Vec<_> = targets.iter().filter_map(Token::name).collect();
    let items = split(before(skip(&query[1..], &["distinct"]), &["into", "from"]), ",");
    let mut found = Vec::new();
    for (index, item) in items.iter().enumerate() {
        let values = evaluate(before(item, &["as"]), variables);
        found.extend(
            targets.get(index).map(|target| Assignment { variable: (*target).to_owned(), values: values.clone() }),
        );
        if let [record] = targets[..] {
            let field = item.last()?.name().map_or_else(|| any_field(record), |field| format!("{record}.{field}"));
            found.push(Assignment { variable: field, values });
        }
    }
    (items.len() >= targets.len()).then_some(found)
}

/// The list of variables after `INTO`.
fn into_targets(tokens: &[Token]) -> &[Token] {
    let is_table = |position: usize| tokens[..position].last().is_some_and(|verb| verb.is_any(&["insert", "merge"]));
    let into = outermost(tokens).find(|(position, token)| token.is("into") && !is_table(*position));
    let targets = into.map_or(&[][..], |(position, _)| skip(&tokens[position + 1..], &["strict"]));
    let commas = targets.iter().skip(1).step_by(2).take_while(|token| token.is(",")).count();
    &targets[..targets.len().min(1 + 2 * commas)]
}

/// The items of `ARRAY ARRAY[...]`, which follows the `IN` of a `FOREACH`.
fn listed_values(source: Option<&[Token]>, variables: &Variables) -> Values {
    match source.map(|source| skip(source, &["array"])) {
        Some([open, items @ .., close]) if open.is("[") && close.is("]") => {
            union(split(items, ",").into_iter().map(|item| evaluate(item, variables)))
        }
        _ => unknown(),
    }
}

fn read_clause(analyzer: &mut Analyzer<'_>, Clause { tokens, is_declaration }: Clause<'_>) {
    let is_assignment = is_declaration || tokens.get(1).is_some_and(|next| next.is_any(&[":=", "=", "."]));
    let may_execute = tokens[0].is_any(&["execute", "for", "return", "open"]);
    if let Some(rest) = after(tokens, &["execute"]).filter(|_| may_execute) {
        analyzer.dynamic(before(rest, &["into", "using"]));
        analyzer.expression(rest);
    } else if is_assignment {
        analyzer.expression(tokens);
    } else {
        analyzer.statement(tokens);
    }
}
