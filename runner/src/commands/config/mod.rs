use clap::Subcommand;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use engine::Engine;
use evictor::Key;
use serde_json::{Value, json};

use crate::cli::Outcome;
use crate::context::Context;
use crate::ui::{Report, view};

/// Read or change the settings that belong to the store
///
/// A variable such as `PGSTRATA_CACHE_CAPACITY_MAX_BYTES` goes before the stored value.
#[derive(Subcommand)]
pub(crate) enum Config {
    /// Print a setting's value
    Get {
        /// The setting
        #[arg(value_parser = keys())]
        key: Key,
    },
    /// Store a setting
    Set {
        /// The setting
        #[arg(value_parser = keys())]
        key: Key,
        /// Its value; sizes may be written as 5GiB, and times as 10m
        #[arg(allow_hyphen_values = true)]
        value: String,
    },
    /// Put a setting back to its default
    Unset {
        /// The setting
        #[arg(value_parser = keys())]
        key: Key,
    },
    /// Print every setting, with where its value comes from
    List,
}

impl Config {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        let key = match self {
            Self::List => {
                let all = all_settings(&engine)?;
                let rows =
                    all.iter().map(|setting| ["key", "value", "source"].map(|name| view::words(&setting[name])).into());
                return context
                    .output
                    .result(&json!({ "settings": all }), || view::table(&["KEY", "VALUE", "SOURCE"], rows));
            }
            Self::Get { key } => key,
            Self::Set { key, value } => engine.change_setting(key, Some(&value)).map(|()| key)?,
            Self::Unset { key } => engine.change_setting(key, None).map(|()| key)?,
        };
        let setting = describe(&engine, key)?;
        context.output.result(&setting, || view::words(&setting["value"]))
    }
}

pub(crate) fn all_settings(engine: &Engine) -> Result<Vec<Value>, Report> {
    Key::ALL.into_iter().map(|key| describe(engine, key)).collect()
}

fn keys() -> impl TypedValueParser<Value = Key> {
    let find = |name: String| Key::ALL.into_iter().find(|key| key.name() == name).ok_or("there is no such setting");
    PossibleValuesParser::new(Key::ALL.map(Key::name)).try_map(find)
}

fn describe(engine: &Engine, key: Key) -> Result<Value, Report> {
    let settings = engine.settings()?;
    let value = match key {
        Key::MaxBytes => json!(settings.max_bytes.unwrap_or(0)),
        Key::ReserveBytes => json!(engine.budget()?.reserve_bytes),
        Key::HighWatermark => json!(settings.high_watermark),
        Key::LowWatermark => json!(settings.low_watermark),
        Key::MinStateAge => json!(humantime::format_duration(settings.min_state_age).to_string()),
        Key::Policy => json!(settings.policy),
        Key::OverridePins => json!(settings.override_pins),
    };
    Ok(json!({ "key": key.name(), "value": value, "source": engine.setting_source(key)? }))
}
