//! The store's items as JSON, for `--json` and for the HTTP API.

use engine::{Engine, RunningInstance};
use evictor::{Headroom, Key, Phase};
use pg_runtime::{Address, Endpoint};
use project::AssembledRecipe;
use serde_json::{Value, json};
use statefs::{Catalog, Instance, Launch, Ref, State};

use super::report::Report;
use super::text;

const CONTAINER_PORT: u16 = 5432;

/// Adds what was chosen for the project, if the recipe comes from one.
pub(crate) fn add_project(answer: &mut Value, assembled: &AssembledRecipe<'_>) {
    if let Some(project) = &assembled.project {
        answer["project"] = json!(project);
    }
    if let Some(server) = &assembled.server {
        answer["project_server"] = json!(server);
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
        "folder_gone": !instance.project.is_dir(),
        "engine": instance.engine.name,
        "engine_version": instance.engine.version,
        "backend": instance.backend,
        "image": if let Launch::Image { reference, .. } = &instance.launch { Some(reference) } else { None },
        "database": instance.database,
        "username": instance.username,
        "port": instance.port,
        "created_at": text::time(instance.created_at),
        "size_bytes": instance.size_bytes,
        "behind": engine.is_behind(instance),
        "put_aside_from": instance.put_aside.as_ref().map(|aside| &aside.name),
        "put_aside_at": instance.put_aside.as_ref().map(|aside| text::time(aside.at)),
    })
}

/// What [`instance`] says that needs the user's eye, in words.
pub(crate) fn remark(instance: &Instance, view: &Value) -> String {
    let standing = match &instance.put_aside {
        Some(aside) if aside.is_kept_copy => Some(format!("kept before an update {}", text::age(aside.at))),
        Some(aside) => Some(format!("put aside {}", text::age(aside.at))),
        None => (view["behind"] == true).then(|| "behind its changelog".into()),
    };
    let folder = (view["folder_gone"] == true).then(|| "its folder is gone".into());
    standing.into_iter().chain(folder).collect::<Vec<String>>().join(", ")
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
        "created_at": text::time(state.created_at),
        "last_used_at": text::time(state.last_used_at),
        "use_count": state.use_count,
        "size_bytes": state.total_bytes(),
        "cluster_bytes": state.cluster_bytes,
        "restore_ms": state.restore_ms,
        "replay_ms": state.replay_ms,
        "refs": names.collect::<Vec<_>>(),
    })
}

pub(crate) fn reference(named: &Ref) -> Value {
    json!({
        "name": named.draft.name,
        "state_id": named.state,
        "project": named.draft.project,
        "labels": named.draft.labels,
        "pinned": named.draft.pinned,
        "retain_until": named.draft.retain_until.map(text::time),
        "visibility": named.draft.visibility,
        "created_at": text::time(named.created_at),
    })
}

pub(crate) fn cache(engine: &Engine) -> Result<Value, Report> {
    engine.enforcer().remeasure(Phase::Eviction)?;
    let settings = engine.enforcer().settings()?;
    let read = |catalog: &Catalog| Ok((catalog.summary()?, catalog.usage_bytes()?, catalog.instances()?));
    let (summary, usage_bytes, instances) = engine.store().read(read)?;
    let space = engine.store().space()?;
    let budget = engine.enforcer().budget()?;
    let prepares = summary.hits + summary.partial_hits + summary.misses;
    let permille = (summary.hits * 1000).checked_div(prepares).and_then(|permille| u32::try_from(permille).ok());
    let mut answer = json!({
        "store": engine.store().root().to_string_lossy(),
        "usage_bytes": usage_bytes,
        "state_count": summary.state_count,
        "states_size_bytes": summary.state_bytes,
        "instance_count": instances.len(),
        "instances_size_bytes": instances.iter().map(|instance| instance.size_bytes).sum::<u64>(),
        "effective_max_bytes": budget.effective_max_bytes,
        "high_watermark_bytes": budget.high_watermark_bytes,
        "low_watermark_bytes": budget.low_watermark_bytes,
        "reserve_bytes": budget.reserve_bytes,
        "free_bytes": space.free_bytes,
        "headroom": Headroom::of(space.free_bytes),
        "policy": settings.policy,
        "hits": summary.hits,
        "partial_hits": summary.partial_hits,
        "misses": summary.misses,
        "hit_rate": permille.map(|permille| f64::from(permille) / 1000.0),
        "time_saved_ms": summary.saved_ms,
        "last_eviction": summary.last_eviction,
    });
    if let Some(last) = &summary.last_eviction {
        answer["last_eviction"]["finished_at"] = text::time(last.finished_at).into();
    }
    Ok(answer)
}

pub(crate) fn settings(engine: &Engine) -> Result<Vec<Value>, Report> {
    Key::ALL.into_iter().map(|key| setting(engine, key)).collect()
}

pub(crate) fn setting(engine: &Engine, key: Key) -> Result<Value, Report> {
    let settings = engine.enforcer().settings()?;
    let value = match key {
        Key::MaxBytes => json!(settings.max_bytes.unwrap_or(0)),
        Key::ReserveBytes => json!(engine.enforcer().budget()?.reserve_bytes),
        Key::HighWatermark => json!(settings.high_watermark),
        Key::LowWatermark => json!(settings.low_watermark),
        Key::MinStateAge => json!(humantime::format_duration(settings.min_state_age).to_string()),
        Key::Policy => json!(settings.policy),
        Key::OverridePins => json!(settings.override_pins),
    };
    Ok(json!({ "key": key.name(), "value": value, "source": engine.setting_source(key)? }))
}

pub(crate) fn shared_ref(shared: &remote::SharedRef) -> Value {
    json!({
        "name": shared.name,
        "state_id": shared.target.state,
        "labels": shared.labels,
        "visibility": shared.visibility,
    })
}
