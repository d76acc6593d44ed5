//! What a build has filled into a resource.

use super::Parameter;

/// The values that `filled` has in the place of each `${name}` and `@name@` of `template`. If the two differ in other
/// ways too, each new line counts as a value, under `file_name`.
pub fn filled_placeholders(template: &str, filled: &str, file_name: &str) -> Vec<Parameter> {
    aligned(template, filled).unwrap_or_else(|| {
        let known: std::collections::HashSet<_> = template.lines().collect();
        let new = filled.lines().filter(|line| !known.contains(line));
        new.map(|line| Parameter { name: file_name.into(), value: line.into() }).collect()
    })
}

fn aligned(template: &str, filled: &str) -> Option<Vec<Parameter>> {
    let mut found = Vec::new();
    let (start, mut next) = split(template);
    let mut rest = filled.strip_prefix(start)?;
    while let Some((placeholder, after)) = next {
        let (text, following) = split(after);
        let (value, later) = if following.is_some() { rest.split_once(text)? } else { (rest.strip_suffix(text)?, "") };
        if value != placeholder {
            found.push(Parameter { name: placeholder.trim_matches(['$', '{', '}', '@']).into(), value: value.into() });
        }
        (rest, next) = (later, following);
    }
    rest.is_empty().then_some(found)
}

/// The text before the first placeholder, and that placeholder with what follows it.
fn split(text: &str) -> (&str, Option<(&str, &str)>) {
    let end_of = |(start, mark): (usize, &str)| {
        let (open, close) = if mark == "@" { ("@", '@') } else { ("${", '}') };
        let inner = text[start..].strip_prefix(open)?;
        let length = inner.find(|letter: char| !letter.is_alphanumeric() && !"._-".contains(letter))?;
        (length > 0 && inner[length..].starts_with(close)).then_some((start, start + open.len() + length + 1))
    };
    match text.match_indices(['$', '@']).find_map(end_of) {
        Some((start, end)) => (&text[..start], Some((&text[start..end], &text[end..]))),
        None => (text, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_filled_placeholder_gives_its_value() {
        let values = |template, filled| {
            let found = filled_placeholders(template, filled, "file");
            found.iter().map(|one| format!("{}={}", one.name, one.value)).collect::<Vec<_>>()
        };
        let template = "a@b.org '${env.KEY}' ${left} $$\n@two@";
        assert_eq!(values(template, "a@b.org 'x\ny' ${left} $$\n2"), ["env.KEY=x\ny", "two=2"]);
        assert_eq!(values("same\n<%= key %>", "same\nvalue"), ["file=value"]);
    }
}
