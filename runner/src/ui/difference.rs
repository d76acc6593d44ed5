//! The difference between two databases as lines of text.

use checks::{Difference, Object, standalone};
use host::one_line;

const MAX_DEFINITION_CHARS: usize = 200;

/// What comes or goes with its table is not listed by itself.
pub(crate) fn difference_lines(difference: &Difference) -> Vec<String> {
    let mut lines = Vec::new();
    for (sign, objects) in [('+', &difference.added), ('-', &difference.removed), ('~', &difference.changed)] {
        for object in standalone(objects) {
            lines.push(heading(sign, object));
            lines.extend(changed_lines(object));
        }
    }
    let rows = |count: Option<u64>| count.map_or_else(|| "none".into(), |count| count.to_string());
    lines.extend(
        difference.row_counts.iter().map(|count| {
            one_line(&format!("rows of {}: {} -> {}", count.table, rows(count.before), rows(count.after)))
        }),
    );
    lines
}

/// With the definition of each object that comes or goes, and with the parts of a table that comes.
pub(crate) fn definition_lines(difference: &Difference) -> Vec<String> {
    let mut added: Vec<_> = difference.added.iter().collect();
    added.sort_by_key(|object| (object.table_name(), object.kind != "table", object.kind != "column"));
    let mut lines: Vec<_> =
        added.into_iter().map(|object| with_definition('+', object, object.after.as_ref())).collect();
    lines.extend(standalone(&difference.removed).map(|object| with_definition('-', object, object.before.as_ref())));
    lines.extend(
        difference.changed.iter().flat_map(|object| [heading('~', object)].into_iter().chain(changed_lines(object))),
    );
    lines
}

fn heading(sign: char, object: &Object) -> String {
    one_line(&format!("{sign} {} {}", object.kind, object.name))
}

fn with_definition(sign: char, object: &Object, definition: Option<&String>) -> String {
    let mut text = definition.iter().flat_map(|text| text.split_whitespace()).collect::<Vec<_>>().join(" ");
    if let Some((end, _)) = text.char_indices().nth(MAX_DEFINITION_CHARS) {
        text.replace_range(end.., "...");
    }
    if text.is_empty() { heading(sign, object) } else { format!("{}: {}", heading(sign, object), one_line(&text)) }
}

fn changed_lines(object: &Object) -> Vec<String> {
    let (Some(before), Some(after)) = (&object.before, &object.after) else { return Vec::new() };
    let changes = similar::TextDiff::from_lines(before, after);
    let changes = changes.iter_all_changes().filter(|change| change.tag() != similar::ChangeTag::Equal);
    changes.map(|change| format!("    {} {}", change.tag(), one_line(change.value().trim()))).collect()
}
