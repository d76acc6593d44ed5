//! Which boundaries of a build are captured. The last one always is.

use std::time::Duration;

use crate::modes::Snapshots;

const LAST_BOUNDARIES: usize = 32;
/// Earlier captures may take one part in this many of the running time.
const TIME_SHARE: u32 = 25;
const FIRST_CAPTURE_GUESS: Duration = Duration::from_millis(15);

pub(crate) struct Schedule {
    mode: Snapshots,
    total: usize,
    running: Duration,
    capturing: Duration,
    last_capture: Duration,
}

impl Schedule {
    pub(crate) fn new(mode: Snapshots, total: usize) -> Self {
        Self { mode, total, running: Duration::ZERO, capturing: Duration::ZERO, last_capture: FIRST_CAPTURE_GUESS }
    }

    pub(crate) fn ran(&mut self, time: Duration) {
        self.running += time;
    }

    pub(crate) fn captured(&mut self, time: Duration) {
        self.capturing += time;
        self.last_capture = time;
    }

    /// Whether to capture the boundary after `position` steps. `is_behind` says that earlier captures are piling up.
    pub(crate) fn wants(&self, position: usize, is_behind: bool) -> bool {
        match self.mode {
            Snapshots::Every => true,
            Snapshots::Final => false,
            Snapshots::Auto => {
                position + LAST_BOUNDARIES > self.total
                    || (!is_behind && self.capturing + self.last_capture <= self.running / TIME_SHARE)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn captured(mode: Snapshots, total: usize, step_ms: u64) -> Vec<usize> {
        let mut schedule = Schedule::new(mode, total);
        let capture = |position: &usize| {
            schedule.ran(Duration::from_millis(step_ms));
            schedule.wants(*position, false).then(|| schedule.captured(Duration::from_millis(20))).is_some()
        };
        (1..total).filter(capture).collect()
    }

    #[test]
    fn auto_takes_all_of_a_short_plan_and_the_end_of_a_long_one() {
        assert_eq!(captured(Snapshots::Auto, 32, 0), (1..32).collect::<Vec<_>>());
        assert_eq!(captured(Snapshots::Auto, 100, 0), (69..100).collect::<Vec<_>>());
    }

    #[test]
    fn auto_spends_a_small_share_of_the_time_on_earlier_boundaries() {
        assert_eq!(captured(Snapshots::Auto, 132, 10)[..6], [38, 100, 101, 102, 103, 104]);
        assert_eq!(captured(Snapshots::Auto, 100, 500).len(), 99);
    }

    #[test]
    fn every_and_final_ignore_the_time() {
        assert_eq!(captured(Snapshots::Every, 100, 0).len(), 99);
        assert_eq!(captured(Snapshots::Final, 100, 200).len(), 0);
    }
}
