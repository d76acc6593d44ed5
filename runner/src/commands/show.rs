use clap::Args;
use engine::{Selector, StoreItem};
use pg_runtime::Address;
use serde_json::json;
use statefs::Catalog;

use crate::context::Context;
use crate::ui::{Outcome, text, view};

/// Show an instance, with its DSN, or a state
#[derive(Args)]
pub(crate) struct Show {
    /// A name, or the start of an id [default: this project's only instance]
    #[arg(value_name = "INSTANCE|STATE|REF")]
    what: Option<String>,
}

impl Show {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        let item = match &self.what {
            Some(text) => engine.select(&Selector::harmless(text, "instance, state or ref"), Some)?,
            None => StoreItem::Instance(context.instance(&engine, None)?),
        };
        let answer = match item {
            StoreItem::Instance(mut instance) => {
                if !engine.store().is_packed(instance.id) {
                    instance.size_bytes = engine.store().measure_instance(&instance).unwrap_or(instance.size_bytes);
                }
                let mut answer = view::instance(&engine, &instance);
                if let Ok(address) = engine.endpoint(&instance).as_ref().map(Address::of) {
                    answer["dsn"] = address.dsn.into();
                    answer["jdbc_url"] = address.jdbc_url.into();
                }
                answer["folder"] = engine.store().instance_folder(instance.id).to_string_lossy().into();
                answer
            }
            StoreItem::State(state) => {
                let mut answer = view::state(&state, &engine.store().read(Catalog::refs)?);
                let (children, instances) =
                    engine.store().read(|catalog| Ok((catalog.children(state.id)?, catalog.instances()?)))?;
                answer["children"] = children.iter().map(|child| json!(child.id)).collect();
                answer["instances"] =
                    instances.iter().filter(|of| of.state == state.id).map(|of| json!(of.id)).collect();
                answer
            }
            StoreItem::Build(work) => json!({ "build_id": work.id, "process": work.process, "state_id": work.head }),
        };
        context.answer(&answer, || {
            let mut shown = answer.clone();
            if let Some(behind) = shown.get_mut("behind") {
                *behind = json!((*behind == true).then_some("its changelog has changed; `pgstrata up` applies that"));
            }
            text::fields(&shown)
        })
    }
}
