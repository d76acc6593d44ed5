//! Tables, counts, sizes and times as people read them.

use std::fmt::Display;
use std::time::{Duration, UNIX_EPOCH};

use comfy_table::{Table, presets};
use host::one_line;
use serde_json::Value;

/// An object's fields, one to a line, in the words that a person would use.
pub(crate) fn fields(object: &Value) -> String {
    let rows = object.as_object().into_iter().flatten().filter_map(|(name, value)| {
        let (name, value) = match (name.rsplit_once('_'), value.as_u64()) {
            (Some((name, "bytes")), Some(bytes)) => (name, bytesize::ByteSize(bytes).to_string()),
            (Some((name, "ms")), Some(time)) => (name, duration(Duration::from_millis(time))),
            _ => (name.as_str(), words(value)),
        };
        (!value.is_empty()).then(|| vec![name.replace('_', " "), value])
    });
    table(&[], rows)
}

pub(crate) fn words(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(values) => values.iter().map(words).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

pub(crate) fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    if !header.is_empty() {
        table.set_header(header);
    }
    table.load_preset(presets::NOTHING);
    table.add_rows(rows.into_iter().map(|row| row.iter().map(|cell| one_line(cell)).collect::<Vec<_>>()));
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table.trim_fmt()
}

pub(crate) fn count(number: impl Display, noun: &str) -> String {
    format!("{number} {noun}{}", if number.to_string() == "1" { "" } else { "s" })
}

pub(crate) fn duration(time: Duration) -> String {
    let seconds = time.as_secs_f64();
    if seconds < 0.3 { format!("{} ms", time.as_millis()) } else { format!("{seconds:.1} s") }
}

pub(crate) fn time(milliseconds: u64) -> String {
    // The format ends with the year 9999.
    let since = Duration::from_millis(milliseconds.min(253_402_300_799_000));
    humantime::format_rfc3339_seconds(UNIX_EPOCH + since).to_string()
}

pub(crate) fn age(milliseconds: u64) -> String {
    let seconds = statefs::now().saturating_sub(milliseconds) / 1000;
    let (unit, length) =
        [("d", 86_400), ("h", 3600), ("m", 60)].into_iter().find(|(_, length)| seconds >= *length).unwrap_or(("s", 1));
    format!("{}{unit} ago", seconds / length)
}
