//! What the libraries log for `--verbose`, on standard error.

use std::io::{self, Write};
use std::sync::Arc;

use host::Secrets;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use super::progress::Progress;

const OWN_TARGETS: [&str; 16] = [
    "answers",
    "command_stages",
    "engine",
    "event",
    "evictor",
    "host",
    "journal",
    "liquibase",
    "liquibase_bridge",
    "pg_runtime",
    "pgstrata",
    "project",
    "proxy",
    "sql_effects",
    "sql_script",
    "statefs",
];

/// The lines go through `progress`, so that they do not tear its bar.
pub(crate) fn start_logging(progress: Arc<Progress>, secrets: Secrets) {
    let writer = move || ProgressWriter { progress: Arc::clone(&progress), secrets: secrets.clone() };
    let layer = tracing_subscriber::fmt::layer().event_format(PlainFormat).with_writer(writer);
    let targets = Targets::new().with_targets(OWN_TARGETS.map(|target| (target, Level::DEBUG)));
    tracing_subscriber::registry().with(layer).with(targets).try_init().ok();
}

struct ProgressWriter {
    progress: Arc<Progress>,
    secrets: Secrets,
}

impl Write for ProgressWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.progress.write(&self.secrets.mask_prose(&String::from_utf8_lossy(bytes)));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct PlainFormat;

impl<S, N> FormatEvent<S, N> for PlainFormat
where
    S: tracing::Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut line: Writer<'_>,
        event: &tracing::Event<'_>,
    ) -> std::fmt::Result {
        write!(line, "{}: ", event.metadata().target())?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}
