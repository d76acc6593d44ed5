use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// A request to stop, which every wait looks at.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Cancelled;

impl Cancel {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<(), Cancelled> {
        if self.0.load(Ordering::Relaxed) { Err(Cancelled) } else { Ok(()) }
    }

    pub fn sleep(&self, time: Duration) -> Result<(), Cancelled> {
        let start = Instant::now();
        self.wait_for(|| Ok((start.elapsed() >= time).then_some(())))
    }

    /// Asks `poll` until it has an answer: often at first, and less often as the wait goes on.
    pub fn wait_for<T, E: From<Cancelled>>(&self, mut poll: impl FnMut() -> Result<Option<T>, E>) -> Result<T, E> {
        let start = Instant::now();
        loop {
            if let Some(answer) = poll()? {
                return Ok(answer);
            }
            self.check()?;
            std::thread::sleep((start.elapsed() / 50).clamp(Duration::from_micros(300), Duration::from_millis(20)));
        }
    }
}
