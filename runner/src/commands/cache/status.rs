use bytesize::ByteSize;
use clap::Args;
use serde_json::json;
use statefs::Catalog;

use crate::context::Context;
use crate::ui::{Outcome, count, text, view};

/// Show usage, limits, hit rate, time saved and the last eviction
#[derive(Args)]
pub(crate) struct Status;

impl Status {
    pub(crate) fn run(context: &Context) -> Outcome {
        let engine = context.engine()?;

        let answer = view::cache(&engine)?;
        let mut shown = answer.clone();
        shown["hit_rate"] = json!(answer["hit_rate"].as_f64().map(|rate| format!("{:.0}%", rate * 100.0)));
        if let Some(last) = engine.store().read(Catalog::summary)?.last_eviction {
            let states = count(last.state_count, "state");
            let size = ByteSize(last.actual_bytes);
            shown["last_eviction"] =
                format!("{states} ({size}) {}: {}", text::age(last.finished_at), last.reason).into();
        }
        context.answer(&answer, || text::fields(&shown))
    }
}
