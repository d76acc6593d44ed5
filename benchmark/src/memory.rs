//! Running a command while reading its peak memory, and its JVM's, from `/proc`.

use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use crate::error::Result;

#[derive(Clone, Copy, Default)]
pub(crate) struct PeakMemory {
    pub(crate) own_bytes: u64,
    pub(crate) java_bytes: u64,
}

pub(crate) struct MeasuredOutput {
    pub(crate) stdout: Vec<u8>,
    pub(crate) memory: PeakMemory,
}

/// Fails unless the command succeeds.
pub(crate) fn run(command: &mut Command) -> Result<MeasuredOutput> {
    run_accepting(command, &[0])
}

pub(crate) fn run_accepting(command: &mut Command, exit_codes: &[i32]) -> Result<MeasuredOutput> {
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let process = child.id();
    let (running, ended) = mpsc::channel::<()>();
    let watcher = std::thread::spawn(move || {
        let mut peaks = PeakMemory::default();
        while ended.recv_timeout(Duration::from_millis(20)) == Err(mpsc::RecvTimeoutError::Timeout) {
            let children = read(process, &format!("task/{process}/children"));
            for id in children.split_whitespace().filter_map(|id| id.parse().ok()).chain([process]) {
                match read(id, "comm").trim() {
                    "java" => peaks.java_bytes = peaks.java_bytes.max(peak(id)),
                    _ if id == process => peaks.own_bytes = peaks.own_bytes.max(peak(id)),
                    _ => {}
                }
            }
        }
        peaks
    });
    let output = child.wait_with_output()?;
    drop(running);
    if !output.status.code().is_some_and(|code| exit_codes.contains(&code)) {
        return Err(
            format!("{} failed: {}", command.get_program().display(), String::from_utf8_lossy(&output.stderr)).into()
        );
    }
    Ok(MeasuredOutput { stdout: output.stdout, memory: watcher.join().unwrap_or_default() })
}

pub(crate) fn peak(process: u32) -> u64 {
    let status = read(process, "status");
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok());
    kibibytes.unwrap_or(0) << 10
}

fn read(process: u32, file: &str) -> String {
    fs_err::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default()
}
