use std::collections::HashMap;

use bytesize::ByteSize;
use clap::Args;
use engine::Engine;
use serde_json::{Value, json};
use statefs::{Catalog, Purpose, Ref, UserState};

use crate::context::Context;
use crate::ui::{Format, Outcome, Tree, text, view};

/// List the instances, kept copies and running builds, or the states, or the refs
#[derive(Args)]
pub(crate) struct Ls {
    /// Draw the tree of states
    #[arg(long, conflicts_with = "refs")]
    states: bool,
    /// With --states, show each state of a straight run, and not only its ends
    #[arg(long, requires = "states")]
    all: bool,
    /// With --states, how to draw the tree
    #[arg(long, requires = "states", default_value = "text")]
    format: Format,
    /// List the refs, and the snapshots that have none
    #[arg(long)]
    refs: bool,
}

impl Ls {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        let refs = engine.store().read(Catalog::refs)?;
        if self.states {
            let (states, instances) = engine.store().read(|catalog| Ok((catalog.states()?, catalog.instances()?)))?;
            let views: Vec<Value> = states.iter().map(|state| view::state(state, &refs)).collect();
            context.answer(&json!({ "states": views }), || {
                Tree::of(&states, &refs, &instances, self.all).draw(self.format)
            })
        } else if self.refs {
            list_refs(context, &engine, &refs)
        } else {
            list_instances(context, &engine)
        }
    }
}

fn list_refs(context: &Context, engine: &Engine, refs: &[Ref]) -> Outcome {
    let views: Vec<Value> = refs.iter().map(view::reference).collect();
    let mut unnamed = engine.store().read(Catalog::user_states)?;
    unnamed.retain(|user| user.refs.is_empty());
    let unnamed_views: Vec<Value> = unnamed.iter().map(|user| view::state(&user.state, refs)).collect();
    context.answer(&json!({ "refs": views, "unnamed_snapshots": unnamed_views }), || {
        let rows = refs.iter().zip(&views).map(|(named, view)| {
            let rest = ["pinned", "retain_until", "visibility", "labels", "project"];
            let rest = rest.map(|name| text::words(&view[name]));
            [named.draft.name.clone(), named.state.short()].into_iter().chain(rest).collect()
        });
        let unnamed_rows = unnamed.iter().map(|UserState { state, .. }| {
            vec![format!("(unnamed snapshot, {})", text::age(state.created_at)), state.id.short()]
        });
        let header = ["REF", "STATE", "PINNED", "RETAINED UNTIL", "VISIBILITY", "LABELS", "PROJECT"];
        text::table(&header, rows.chain(unnamed_rows))
    })
}

fn list_instances(context: &Context, engine: &Engine) -> Outcome {
    let (mut instances, works) = engine.store().read(|catalog| Ok((catalog.instances()?, catalog.works()?)))?;
    instances.sort_by_key(|instance| instance.created_at);
    // The others were measured when they stopped changing, or are copies that will not be kept.
    for instance in instances.iter_mut().filter(|instance| instance.is_user_data() && instance.put_aside.is_none()) {
        instance.size_bytes = engine.store().measure_instance(instance).unwrap_or(instance.size_bytes);
    }
    let packed: HashMap<_, _> = engine.store().measure_packed(&instances)?.into_iter().collect();
    for instance in &mut instances {
        instance.size_bytes = packed.get(&instance.id).copied().unwrap_or(instance.size_bytes);
    }
    let builds = || {
        works.iter().filter_map(|work| match &work.purpose {
            Purpose::Build { project } | Purpose::Proxy { project, .. } => Some((work, project)),
            Purpose::Upkeep => None,
        })
    };
    let build = |(work, project): (&statefs::Work, _)| {
        json!({
            "build_id": work.id,
            "process": work.process,
            "state_id": work.head,
            "project": project,
            "started_at": text::time(work.started_at),
        })
    };
    let views: Vec<Value> = instances.iter().map(|instance| view::instance(engine, instance)).collect();
    let views_where = |is_kept_copy: bool| -> Vec<&Value> {
        instances
            .iter()
            .zip(&views)
            .filter(|(one, _)| one.is_kept_copy() == is_kept_copy)
            .map(|(_, view)| view)
            .collect()
    };
    let answer = json!({ "instances": views_where(false), "kept_copies": views_where(true), "builds": builds().map(build).collect::<Vec<_>>() });
    context.answer(&answer, || {
        let rows = instances.iter().zip(&views).map(|(instance, view)| {
            vec![
                instance.id.short(),
                instance.name.clone().unwrap_or_default(),
                text::words(&view["status"]),
                instance.port.to_string(),
                instance.state.short(),
                text::age(instance.created_at),
                instance.project.display().to_string(),
                ByteSize(instance.size_bytes).to_string(),
                view::remark(instance, view),
            ]
        });
        let builds = builds().map(|(work, project)| {
            vec![
                work.id.short(),
                String::new(),
                "building".into(),
                String::new(),
                work.head.map(statefs::StateId::short).unwrap_or_default(),
                text::age(work.started_at),
                project.display().to_string(),
            ]
        });
        let header = ["ID", "NAME", "STATUS", "PORT", "STATE", "CREATED", "PROJECT", "SIZE", "NOTE"];
        text::table(&header, rows.chain(builds))
    })
}
