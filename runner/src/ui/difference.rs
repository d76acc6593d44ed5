//! The difference between two databases as lines of text.

use checks::Difference;
use host::one_line;

/// What comes or goes with its table is not listed by itself.
pub(crate) fn difference_lines(difference: &Difference) -> Vec<String> {
    let mut lines = Vec::new();
    for (sign, objects) in [('+', &difference.added), ('-', &difference.removed), ('~', &difference.changed)] {
        let tables: Vec<_> =
            objects.iter().filter(|object| sign != '~' && object.kind == "table").map(|table| &table.name).collect();
        for object in objects {
            let owner = object.name.rsplit_once(if object.kind == "column" { "." } else { " on " });
            if owner.is_some_and(|(start, end)| tables.iter().any(|table| *table == start || *table == end)) {
                continue;
            }
            lines.push(one_line(&format!("{sign} {} {}", object.kind, object.name)));
            if let (Some(before), Some(after)) = (&object.before, &object.after) {
                let changes = similar::TextDiff::from_lines(before, after);
                let changes = changes.iter_all_changes().filter(|change| change.tag() != similar::ChangeTag::Equal);
                lines.extend(changes.map(|change| format!("    {} {}", change.tag(), one_line(change.value().trim()))));
            }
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
