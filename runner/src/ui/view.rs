//! How the store's things are shown, as JSON and as text.

use std::fmt::Display;
use std::time::{Duration, UNIX_EPOCH};

use comfy_table::{Table, presets};
use engine::{Address, Engine, RunningInstance};
use host::one_line;
use pg_runtime::Endpoint;
use serde_json::{Value, json};
use statefs::{Instance, Launch, Ref, State};

const CONTAINER_PORT: u16 = 5432;

/// Adds what was chosen for the project, if the recipe comes from one.
pub(crate) fn add_project(answer: &mut Value, assembled: &project::AssembledRecipe<'_>) {
    if let Some(project) = &assembled.project {
        answer["project"] = json!(project);
    }
}

pub(crate) fn running(running: &RunningInstance<'_>) -> Value {
    at_endpoint(running.guard.record(), &running.endpoint)
}

pub(crate) fn at_endpoint(instance: &Instance, endpoint: &Endpoint) -> Value {
    let mut view = json!(Address::of(endpoint));
    view["instance_id"] = json!(instance.id);
    view["name"] = json!(instance.name);
    view["state_id"] = json!(instance.state);
    view["backend"] = json!(instance.backend);
    if let Launch::Image { network: Some(network), .. } = &instance.launch {
        let inside = Address::at(&network.alias, &Endpoint { port: CONTAINER_PORT, ..endpoint.clone() });
        view["network"] =
            json!({ "name": network.name, "alias": network.alias, "dsn": inside.dsn, "jdbc_url": inside.jdbc_url });
    }
    view
}

pub(crate) fn instance(engine: &Engine, instance: &Instance) -> Value {
    json!({
        "instance_id": instance.id,
        "name": instance.name,
        "status": status(engine, instance),
        "state_id": instance.state,
        "project": instance.project,
        "engine": instance.engine.name,
        "engine_version": instance.engine.version,
        "backend": instance.backend,
        "image": if let Launch::Image { reference, .. } = &instance.launch { Some(reference) } else { None },
        "database": instance.database,
        "username": instance.username,
        "port": instance.port,
        "created_at": time(instance.created_at),
        "size_bytes": instance.size_bytes,
        "behind": engine.is_behind(instance),
        "put_aside_from": instance.put_aside.as_ref().map(|aside| &aside.name),
        "put_aside_at": instance.put_aside.as_ref().map(|aside| time(aside.at)),
    })
}

/// What [`instance`] says that needs the user's eye, in words.
pub(crate) fn remark(instance: &Instance, view: &Value) -> String {
    match &instance.put_aside {
        Some(aside) => format!("put aside {}", age(aside.at)),
        None if view["behind"] == true => "behind its changelog".into(),
        None => String::new(),
    }
}

fn status(engine: &Engine, instance: &Instance) -> &'static str {
    match &instance.running_since_boot {
        _ if instance.port == 0 => "starting",
        _ if engine.is_unclean(instance) => "unclean",
        _ if engine.is_running(instance) => "running",
        Some(boot) if boot == engine.store().boot() => "died",
        _ => "stopped",
    }
}

pub(crate) fn state(state: &State, refs: &[Ref]) -> Value {
    let names = refs.iter().filter(|named| named.state == state.id).map(|named| &named.draft.name);
    json!({
        "state_id": state.id,
        "parent_id": state.parent,
        "key": state.key,
        "status": state.status,
        "source": state.source,
        "position": state.position(),
        "step": state.step.as_ref().map(|step| &step.identity),
        "step_hash": state.step.as_ref().map(|step| &step.hash),
        "run_in_transaction": state.step.as_ref().map(|step| step.run_in_transaction),
        "resumable": state.resumable,
        "lost": state.lost,
        "engine": state.engine.name,
        "engine_version": state.engine.version,
        "backend": state.backend,
        "created_at": time(state.created_at),
        "last_used_at": time(state.last_used_at),
        "use_count": state.use_count,
        "size_bytes": state.total_bytes(),
        "cluster_bytes": state.cluster_bytes,
        "restore_ms": state.restore_ms,
        "replay_ms": state.replay_ms,
        "refs": names.collect::<Vec<_>>(),
    })
}

pub(crate) fn named(named: &Ref) -> Value {
    json!({
        "name": named.draft.name,
        "state_id": named.state,
        "project": named.draft.project,
        "labels": named.draft.labels,
        "pinned": named.draft.pinned,
        "retain_until": named.draft.retain_until.map(time),
        "visibility": named.draft.visibility,
        "created_at": time(named.created_at),
    })
}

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
