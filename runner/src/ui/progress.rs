//! The event stream as people see it: a bar on a terminal, and plain lines elsewhere.

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use bytesize::ByteSize;
use engine::{Event, RestoredCopy};
use host::{Download, Environment, one_line};
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use super::text::{age, count};

const TICK: Duration = Duration::from_millis(100);

pub(crate) struct Progress {
    quiet: bool,
    on_terminal: bool,
    /// Made at the first slow step, so that a hit draws nothing.
    bar: OnceLock<ProgressBar>,
    said: Mutex<HashSet<String>>,
}

impl Progress {
    pub(crate) fn new(quiet: bool, verbose: bool, environment: &Environment) -> Self {
        let on_terminal = io::stderr().is_terminal() && !verbose && environment.text("TERM") != Some("dumb");
        Self { quiet, on_terminal, bar: OnceLock::new(), said: Mutex::default() }
    }

    pub(crate) fn show(&self, event: &Event) {
        match event {
            Event::Host(event) => self.show_of_host(event),
            Event::Cache(evictor::Event::Summary(eviction)) => {
                self.say(&format!(
                    "Evicted {} ({})",
                    count(eviction.state_count, "state"),
                    ByteSize(eviction.actual_bytes)
                ));
            }
            Event::PutAside { from, name, reason, size_bytes, .. } => {
                let word = host::shell_word(name);
                self.write(&format!(
                    "Put {from} aside as {name} ({}): {}.\nIt comes back when the changelog fits it again. \
                     `pgstrata psql {word}` opens it, and `pgstrata rm {word}` removes it.\n",
                    ByteSize(*size_bytes),
                    one_line(reason)
                ));
            }
            Event::BroughtBack { copy: Some(RestoredCopy { kept_at, later_rows_in }), .. } => self.write(&format!(
                "Continued from the copy that was kept before an update {}. Rows written since then stay in {}.\n",
                age(*kept_at),
                one_line(later_rows_in)
            )),
            _ if self.quiet => {}
            Event::CopyKept { name, size_bytes, .. } => {
                self.say(&format!("Kept the database as it was in {name} ({})", ByteSize(*size_bytes)));
            }
            Event::Rerun { reason, .. } => self.say(&format!("Running steps again: {}", one_line(reason))),
            Event::BroughtBack { name, .. } => self.say(&format!("Brought back {name}, with its rows")),
            Event::Pushed { state_id, bytes, .. } => {
                self.say(&format!("Pushed state {} ({})", state_id.short(), ByteSize(*bytes)));
            }
            Event::StepStarted { step, position, total } if self.on_terminal => {
                self.draw("{spinner} [{bar:24}] {pos}/{len} {wide_msg}", *position as u64, *total as u64, step);
            }
            Event::StepStarted { step, position, total } => {
                self.say(&format!("[{position}/{total}] {}", one_line(step)));
            }
            _ => {}
        }
    }

    fn show_of_host(&self, event: &host::Event) {
        use host::Event;
        match event {
            Event::Warning { message, is_once } if !is_once || self.is_first_time(message) => {
                self.write(&format!("warning: {message}\n"));
            }
            Event::Note { message, despite_quiet }
                if (*despite_quiet || !self.quiet) && self.is_first_time(message) =>
            {
                self.write(&format!("{message}\n"));
            }
            _ if self.quiet => {}
            Event::BuildTool { tool, program, purpose } => {
                self.say(&one_line(&format!("Asking {tool} to {purpose} ({program})")));
                if self.on_terminal {
                    self.draw("{spinner} {wide_msg}", 0, 0, &format!("Waiting for {tool}"));
                }
            }
            Event::Status { message } if self.on_terminal => self.draw("{spinner} {wide_msg}", 0, 0, message),
            Event::Status { message } => self.say(message),
            Event::Download(Download { file, bytes, total_bytes, .. }) if self.on_terminal => {
                let template = "{spinner} [{bar:24}] {bytes}/{total_bytes} Downloading {wide_msg}";
                self.draw(template, *bytes, total_bytes.unwrap_or(*bytes), file);
            }
            Event::Download(Download { file, bytes: 0, total_bytes, finished: false }) => {
                let size = total_bytes.map(|bytes| format!(" ({})", ByteSize(bytes)));
                self.say(&format!("Downloading {file}{}", size.unwrap_or_default()));
            }
            _ => {}
        }
    }

    /// A line that is no result, and that `--quiet` hides.
    pub(crate) fn say(&self, line: &str) {
        if !self.quiet {
            self.write(&format!("{line}\n"));
        }
    }

    /// True only the first time for each text.
    pub(crate) fn is_first_time(&self, text: &str) -> bool {
        self.said.lock().insert(text.into())
    }

    pub(crate) fn clear(&self) {
        if let Some(bar) = self.bar.get() {
            bar.finish_and_clear();
        }
    }

    pub(crate) fn write(&self, text: &str) {
        let write = || io::stderr().write_all(text.as_bytes()).ok();
        self.bar.get().filter(|bar| !bar.is_finished()).map_or_else(write, |bar| bar.suspend(write));
    }

    fn draw(&self, template: &str, position: u64, length: u64, message: &str) {
        let bar = self.bar.get_or_init(|| {
            let bar = ProgressBar::new_spinner();
            bar.enable_steady_tick(TICK);
            bar
        });
        if bar.is_finished() {
            bar.reset();
            bar.enable_steady_tick(TICK);
        }
        if let Ok(style) = ProgressStyle::with_template(template) {
            bar.set_style(style.progress_chars("=> "));
        }
        bar.set_length(length);
        bar.set_position(position);
        bar.set_message(one_line(message));
    }
}
