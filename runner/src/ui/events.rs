//! Sending the engine's events to the progress display and to the file of `--events`.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use engine::Events;
use host::Secrets;

use super::progress::Progress;
use super::report::Report;

pub(crate) fn event_sink(progress: Arc<Progress>, secrets: Secrets, file: Option<&Path>) -> Result<Events, Report> {
    let unwritable = |error| Report::usage(format!("{error}"), "Give --events a file in a folder that exists.");
    let file = file.map(fs_err::File::create).transpose().map_err(unwritable)?.map(parking_lot::Mutex::new);
    Ok(Events::new(secrets, move |event| {
        progress.show(event);
        if let Some(mut file) = file.as_ref().map(|file| file.lock())
            && !event.is_frequent()
            && let Ok(mut line) = serde_json::to_value(event)
        {
            line["time"] = humantime::format_rfc3339_millis(std::time::SystemTime::now()).to_string().into();
            // A reader that has gone away is no reason to stop the work.
            file.write_all(format!("{line}\n").as_bytes()).ok();
        }
    }))
}
