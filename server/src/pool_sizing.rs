//! How many instances of each state are kept ready: a segmented LRU. This is a function from values to values.

/// One slot in this many is protected.
const PROTECTED_SHARE: usize = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pressure {
    #[default]
    None,
    /// Memory or disk is short, so only the protected slots are kept.
    Short,
    /// That was not enough, so no slot is kept.
    StillShort,
}

/// `leased_again` has an entry for each state in demand, the most recently leased first.
///
/// The protected slots go in turn to the states that have been leased again, so a run of states that are leased
/// once cannot push those out. All other slots go by recency.
pub(crate) fn allocate_slots(leased_again: &[bool], size: usize, per_state: usize, pressure: Pressure) -> Vec<usize> {
    let mut slots = vec![0; leased_again.len()];
    let again = || leased_again.iter().enumerate().filter(|(_, again)| **again).map(|(index, _)| index);
    let protected = if pressure == Pressure::StillShort { 0 } else { size.div_ceil(PROTECTED_SHARE) };
    for index in (0..per_state).flat_map(|_| again()).take(protected) {
        slots[index] += 1;
    }
    let mut left = if pressure == Pressure::None { size - slots.iter().sum::<usize>() } else { 0 };
    for slot_count in &mut slots {
        let more = (per_state - *slot_count).min(left);
        *slot_count += more;
        left -= more;
    }
    slots
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn states_that_are_leased_once_cannot_push_out_the_protected_fifth() {
        assert_eq!(allocate_slots(&[false, false, false, true, true, true], 10, 4, Pressure::None), [4, 4, 0, 1, 1, 0]);
        assert_eq!(allocate_slots(&[true, false], 10, 4, Pressure::None), [4, 4]);
        assert_eq!(allocate_slots(&[true], 0, 4, Pressure::None), [0]);
    }

    #[test]
    fn probation_goes_first_when_memory_or_disk_is_short() {
        assert_eq!(allocate_slots(&[false, true], 10, 4, Pressure::Short), [0, 2]);
        assert_eq!(allocate_slots(&[false, true], 10, 4, Pressure::StillShort), [0, 0]);
    }
}
