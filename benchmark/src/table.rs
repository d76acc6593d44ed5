//! The samples as a Markdown table.

use std::collections::BTreeMap;
use std::time::Duration;

use clap::ValueEnum;
use comfy_table::{Table, presets};

use crate::sample::Sample;
use crate::scenario::Scenario;

pub(crate) fn draw(samples: &BTreeMap<Scenario, Vec<Sample>>, changesets: u32) -> String {
    let at =
        |scenario, percent| percentile(samples.get(&scenario).into_iter().flatten().map(|sample| sample.time), percent);
    let [plain, floor] = [Scenario::Plain, Scenario::Floor].map(|scenario| at(scenario, 50));
    let megabytes = |bytes: Option<u64>| {
        bytes.filter(|bytes| *bytes > 0).map(|bytes| bytes.div_ceil(1_000_000).to_string()).unwrap_or_default()
    };
    let mut table = Table::new();
    table.load_preset(presets::ASCII_MARKDOWN);
    table.set_header([
        "Contender",
        "Median ms",
        "Range ms",
        "Plain / it",
        "It / floor",
        "pgstrata MB",
        "JVM MB",
        "Stored MB",
    ]);
    for (scenario, scenario_samples) in samples {
        let [least, median, most] = [0, 50, 100].map(|percent| at(*scenario, percent));
        let mut name = scenario.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
        let measured = |other| Some(at(other, 50)).filter(|_| samples.contains_key(&other));
        let beyond =
            |other| Some(format!(" ({:+.1} ms a changeset)", (median - measured(other)?) / f64::from(changesets)));
        let times = |other, what| Some(format!(" ({:.2} times {what})", median / measured(other)?));
        name.extend(match scenario {
            Scenario::ColdEvery => beyond(Scenario::Plain),
            Scenario::CheckAll => beyond(Scenario::ColdAuto),
            Scenario::CheckUnchanged => times(Scenario::HitOverlay, "a hit"),
            Scenario::CheckResidentJvm => times(Scenario::EditResidentJvm, "an edit"),
            Scenario::CheckNewJvm => times(Scenario::EditNewJvm, "an edit"),
            _ => None,
        });
        table.add_row([
            name,
            format!("{median:.0}"),
            format!("{least:.0}-{most:.0}"),
            format!("{:.2}", plain / median),
            format!("{:.2}", median / floor),
            megabytes(scenario_samples.iter().map(|sample| sample.memory.own_bytes).max()),
            megabytes(scenario_samples.iter().map(|sample| sample.memory.java_bytes).max()),
            megabytes(scenario_samples.iter().filter_map(|sample| sample.stored_bytes).max()),
        ]);
    }
    table.to_string()
}

/// In milliseconds.
pub(crate) fn percentile(times: impl Iterator<Item = Duration>, percent: usize) -> f64 {
    let mut times: Vec<_> = times.collect();
    times.sort();
    times
        .get((times.len() * percent / 100).min(times.len().saturating_sub(1)))
        .map_or(0.0, |time| time.as_secs_f64() * 1000.0)
}
