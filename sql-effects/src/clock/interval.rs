//! The length of an interval, as far as its text shows it. A factor that is computed counts as 1.

use crate::token::{Token, after, parenthesised, split};
use crate::value::{Variables, evaluate};

const MINUTE: f64 = 60.0;
const HOUR: f64 = 60.0 * MINUTE;
const DAY: f64 = 24.0 * HOUR;
/// The names of each unit, without a plural's s, and its seconds.
const UNITS: [(&[&str], f64); 9] = [
    (&["microsecond", "usec", "us"], 1e-6),
    (&["millisecond", "msec", "ms"], 1e-3),
    (&["second", "sec", "s"], 1.0),
    (&["minute", "min", "m"], MINUTE),
    (&["hour", "hr", "h"], HOUR),
    (&["day", "d"], DAY),
    (&["week", "w"], 7.0 * DAY),
    (&["month", "mon"], 30.0 * DAY),
    (&["year", "yr", "y", "decade", "century"], 365.0 * DAY),
];
const MAKE_INTERVAL_PARAMETERS: [&str; 7] = ["years", "months", "weeks", "days", "hours", "mins", "secs"];

/// In seconds, if this term of a sum is an interval.
pub(super) fn interval_length(term: &[Token], variables: &Variables) -> Option<f64> {
    let mut length = None;
    let mut factor = 1.0;
    for quotient in split(term, "*") {
        for (index, operand) in split(quotient, "/").into_iter().enumerate() {
            match number(operand, variables).filter(|number| *number > 0.0) {
                Some(number) if index > 0 => factor /= number,
                Some(number) => factor *= number,
                None => length = length.or_else(|| operand_length(operand, variables)),
            }
        }
    }
    length.map(|length| length * factor)
}

/// The least value of a constant, a variable or a product of those.
pub(super) fn number(tokens: &[Token], variables: &Variables) -> Option<f64> {
    let factor = |tokens: &[Token]| match tokens {
        [Token::Number(whole), point, Token::Number(part)] if point.is(".") => format!("{whole}.{part}").parse().ok(),
        [Token::Text(_)] => None,
        _ => least(evaluate(tokens, variables).iter().map(|value| value.parse().ok())),
    };
    let factors = split(parenthesised(tokens).filter(|group| group.rest.is_empty()).map_or(tokens, |g| g.inside), "*");
    factors.into_iter().map(factor).reduce(|left, right| Some(left? * right?)).flatten()
}

fn operand_length(tokens: &[Token], variables: &Variables) -> Option<f64> {
    if let Some(arguments) = after(tokens, &["make_interval"]).and_then(parenthesised) {
        return made_length(arguments.inside, variables);
    }
    match tokens {
        [kind, Token::Text(count), unit, ..]
            if kind.is("interval")
                && let Some(unit) = unit.name().and_then(seconds_of) =>
        {
            Some(count.trim().parse().unwrap_or(1.0) * unit)
        }
        [Token::Text(text)] | [Token::Text(text), Token::Word(_), ..] => text_length(text),
        _ if tokens.iter().any(|token| token.is_any(&["interval", "make_interval"])) => {
            let evaluated = least(evaluate(tokens, variables).iter().map(|value| text_length(value)));
            let inner = || parenthesised(tokens).and_then(|group| interval_length(group.inside, variables));
            evaluated.or_else(inner).or_else(|| tokens.iter().filter_map(Token::text).find_map(text_length))
        }
        [_] => least(evaluate(tokens, variables).iter().map(|value| text_length(value))),
        _ => None,
    }
}

fn made_length(arguments: &[Token], variables: &Variables) -> Option<f64> {
    let part = |(argument, parameter): (&[Token], &str)| {
        let named = after(argument, &["=>", ":="]);
        let unit = seconds_of(if named.is_some() { argument[0].name()? } else { parameter })?;
        Some(number(named.unwrap_or(argument), variables).unwrap_or(1.0) * unit)
    };
    split(arguments, ",").into_iter().zip(MAKE_INTERVAL_PARAMETERS).map(part).sum()
}

/// As in `1 day 2.5h`, `00:05:00`, `PT5M` and `90`, which is seconds. The sign makes no difference here.
fn text_length(text: &str) -> Option<f64> {
    let text = text.to_ascii_lowercase();
    let iso = text.strip_prefix('p').map(|rest| rest.split_once('t').unwrap_or((rest, "")));
    let text = iso.map_or_else(|| text.clone(), |(date, time)| format!("{} {time}", date.replace('m', "mon")));
    let mut length = None;
    let mut rest = text.as_str();
    while let Some(start) = rest.find(|letter: char| letter.is_ascii_alphanumeric()) {
        let (count, tail) = take(&rest[start..], |letter| letter.is_ascii_digit() || ".:".contains(letter));
        let (unit, tail) = take(tail.trim_start(), |letter| letter.is_ascii_alphabetic());
        let seconds = match (count.contains(':'), unit) {
            (true, _) => {
                count.split(':').zip([HOUR, MINUTE, 1.0]).map(|(n, unit)| Some(n.parse::<f64>().ok()? * unit)).sum()
            }
            (_, "") => count.parse().ok().filter(|_| tail.is_empty() && length.is_none()),
            (_, "ago") => Some(0.0),
            // As in format('%s days', n).
            (_, "s") if count.is_empty() => Some(0.0),
            _ => seconds_of(unit).map(|unit| count.parse().unwrap_or(1.0) * unit),
        };
        length = Some(length.unwrap_or(0.0) + seconds?);
        rest = tail;
    }
    length
}

fn seconds_of(unit: &str) -> Option<f64> {
    let find = |name: &str| UNITS.iter().find(|(names, _)| names.contains(&name)).map(|(_, seconds)| *seconds);
    find(unit).or_else(|| find(unit.strip_suffix('s')?))
}

fn take(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|letter| !belongs(letter)).unwrap_or(text.len()))
}

/// `None` unless all are known.
fn least(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    values.reduce(|left, right| Some(left?.min(right?))).flatten()
}
