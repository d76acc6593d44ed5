//! Holding a store to its budget.

use std::collections::BTreeMap;
use std::io;
use std::time::Instant;

use serde::Serialize;
use statefs::{
    Catalog, Consent, DiskSpace, Eviction, Instance, Purpose, Removal, RemovalOverrides, Store, WorkGuard, now,
};

use crate::budget::scale;
use crate::choice::{Inventory, Ranking, Rules, rank};
use crate::measurement::{Measurement, Shortfall};
use crate::{
    Budget, Error, Event, Headroom, Phase, Pressure, Result, Settings, SpaceRequest, TooSmall, Unreclaimable, Victim,
};

/// Five empty clusters: the base, the one to plan on, the build, its result and an instance.
const LEAST_RECOMMENDED_BYTES: u64 = 160 << 20;

pub struct Enforcer<'a> {
    pub store: &'a Store,
    /// Settings that override those stored with the store.
    pub overrides: &'a BTreeMap<String, String>,
    pub on_event: &'a (dyn Fn(Event) + Sync),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    LowWatermark,
    /// All the cache that no instance, build, pin or retention protects, however young.
    Everything,
}

#[derive(Debug, Default, Serialize)]
pub struct Outcome {
    pub victims: Vec<Victim>,
    pub expected_bytes: u64,
    pub actual_bytes: u64,
    pub usage_bytes: u64,
}

struct FinishedEviction {
    outcome: Outcome,
    after: Measurement,
}

impl Enforcer<'_> {
    pub fn settings(&self) -> Result<Settings> {
        Settings::resolve(&self.store.read(Catalog::summary)?.settings, self.overrides)
    }

    /// Makes room for the request if there is none, or fails. With room, it reads only the running total.
    pub fn check(&self, request: SpaceRequest<'_>) -> Result<Headroom> {
        let start = Instant::now();
        let _lock = self.store.lock_eviction().map_err(statefs::Error::Io)?;
        let mut measurement = self.estimate(request)?;
        let pressure = measurement.shortfall(request).map(|shortfall| shortfall.pressure);
        (self.on_event)(Event::Check {
            phase: request.phase,
            usage_bytes: measurement.usage_bytes,
            incoming_bytes: request.incoming_bytes,
            free_bytes: measurement.space.free_bytes,
            effective_max_bytes: measurement.budget.effective_max_bytes,
            reserve_bytes: measurement.budget.reserve_bytes,
            pressure,
            latency_us: start.elapsed().as_micros(),
        });
        if pressure.is_some() {
            self.store.drop_spares(0).map_err(statefs::Error::Io)?;
            measurement = self.measure(request)?;
            if let Some(Shortfall { pressure, .. }) = measurement.shortfall(request) {
                // Emptying the cache is no help to a build that could not fit anyway.
                self.too_small_error(&measurement, request, false)?.map_or(Ok(()), Err)?;
                if measurement.shortfall_after(measurement.reclaimable_bytes, request).is_some() {
                    self.fail_if_short(&measurement, request)?;
                }
                measurement = self.evict_until_goal(measurement, request, Goal::LowWatermark, Some(pressure))?.after;
                self.fail_if_short(&measurement, request)?;
            }
        }
        Ok(Headroom::of(measurement.space.free_bytes))
    }

    /// The bytes that can be written before eviction starts. It is an error if eviction could make no room at all.
    pub fn room(&self, phase: Phase) -> Result<u64> {
        let request = SpaceRequest::new(phase, 1, Headroom::ReadOnly);
        let measurement = self.estimate(request)?;
        self.too_small_error(&measurement, request, false)?.map_or(Ok(()), Err)?;
        let above_reserve = measurement.space.free_bytes.saturating_sub(measurement.budget.reserve_bytes);
        Ok(measurement.budget.high_watermark_bytes.saturating_sub(measurement.usage_bytes).min(above_reserve))
    }

    /// Whether the request can be met without evicting anything.
    pub fn has_room(&self, request: SpaceRequest<'_>) -> Result<bool> {
        Ok(self.estimate(request)?.shortfall(request).is_none())
    }

    /// Corrects the running total from the disk; for an eviction, down to the blocks that trees share.
    pub fn remeasure(&self, phase: Phase) -> Result<()> {
        match self.store.remeasure(phase == Phase::Eviction) {
            Err(error) if error.is_out_of_space() => Ok(()),
            Err(statefs::Error::Io(cause)) => Err(Error::Unmeasurable { phase, cause }),
            other => Ok(other?),
        }
    }

    /// Evicts on request, or with `dry_run` only says what would go.
    pub fn evict(&self, goal: Goal, dry_run: bool) -> Result<Outcome> {
        let request = SpaceRequest::new(Phase::Eviction, 0, Headroom::ReadOnly);
        let _lock = self.store.lock_eviction().map_err(statefs::Error::Io)?;
        if dry_run {
            return self.evict_round(&self.measure(request)?, request, goal, None, true);
        }
        self.store.drop_spares(0).map_err(statefs::Error::Io)?;
        let FinishedEviction { outcome, after } = self.evict_until_goal(self.measure(request)?, request, goal, None)?;
        if goal == Goal::LowWatermark {
            self.fail_if_short(&after, request)?;
        }
        Ok(outcome)
    }

    /// The capacity error for a write that has failed. `request.incoming_bytes` is what had been written and is gone.
    pub fn out_of_space(&self, request: SpaceRequest<'_>) -> Error {
        let explain = || {
            let measurement = self.estimate(request)?;
            let bytes = measurement.shortfall(request).map_or(1, |shortfall| shortfall.bytes);
            let shortfall = Shortfall { pressure: Pressure::PhysicalFreeBelowReserve, bytes };
            self.too_small_error(&measurement, request, true)?
                .map_or_else(|| self.unreclaimable_error(&measurement, request, shortfall, true), Ok)
        };
        explain()
            .unwrap_or_else(|error: Error| Error::Unmeasurable { phase: request.phase, cause: io::Error::other(error) })
    }

    /// The bytes that a request takes by itself: its own files, its state's chain, and the store's overhead.
    pub fn required_bytes(&self, request: SpaceRequest<'_>) -> Result<u64> {
        Ok(self.store.read(|catalog| {
            let work = request.work.map(|work| catalog.work(work)).transpose()?.flatten();
            let mut bytes = request.incoming_bytes + request.unrecorded_bytes + catalog.summary()?.overhead_bytes;
            bytes += work.as_ref().map_or(0, |work| work.size_bytes);
            let head = request.state.or(work.and_then(|work| work.head));
            let mut next = head;
            while let Some(state) = next.map(|id| catalog.state(id)).transpose()?.flatten() {
                bytes += if next == head { state.total_bytes() } else { state.size_bytes };
                next = state.parent;
            }
            Ok(bytes)
        })?)
    }

    /// The budget as it stands.
    pub fn budget(&self) -> Result<Budget> {
        let settings = self.settings()?;
        let space = self.store.space().map_err(statefs::Error::Io)?;
        Ok(Budget::of(&settings, space, self.reclaimable_bytes(&settings)?))
    }

    /// Reads only the running totals, and assumes that every state could be evicted.
    fn estimate(&self, request: SpaceRequest<'_>) -> Result<Measurement> {
        self.read_totals(request, None)
    }

    fn read_totals(&self, request: SpaceRequest<'_>, reclaimable_bytes: Option<u64>) -> Result<Measurement> {
        let (summary, usage) = self.store.read(|catalog| Ok((catalog.summary()?, catalog.usage_bytes()?)))?;
        let settings = Settings::resolve(&summary.settings, self.overrides)?;
        let space = self.store.space().map_err(|cause| Error::Unmeasurable { phase: request.phase, cause })?;
        let left = DiskSpace { free_bytes: space.free_bytes.saturating_sub(request.incoming_bytes), ..space };
        let reclaimable_bytes = reclaimable_bytes.unwrap_or(summary.state_bytes);
        let mut budget = Budget::of(&settings, left, reclaimable_bytes);
        let reserve_bytes = budget.reserve_bytes;
        let floor = request.headroom.least_free_bytes().saturating_sub(request.incoming_bytes);
        budget.reserve_bytes = budget.reserve_bytes.max(floor);
        Ok(Measurement {
            settings,
            space,
            budget,
            reserve_bytes,
            reclaimable_bytes,
            usage_bytes: usage + request.unrecorded_bytes,
        })
    }

    /// Corrects the running totals from the disk, and counts only what could really be evicted.
    fn measure(&self, request: SpaceRequest<'_>) -> Result<Measurement> {
        let at_phase = |error| match error {
            Error::Unmeasurable { cause, .. } => Error::Unmeasurable { phase: request.phase, cause },
            other => other,
        };
        self.remeasure(Phase::Eviction).map_err(at_phase)?;
        // Space that the file system is still freeing is waited for, or more would be evicted than is needed.
        let reclaimable_bytes = Some(self.reclaimable_bytes(&self.settings()?)?);
        let wanted =
            self.read_totals(request, reclaimable_bytes)?.budget.reserve_bytes.saturating_add(request.incoming_bytes);
        self.store.await_freed_space(wanted).map_err(|cause| Error::Unmeasurable { phase: request.phase, cause })?;
        self.read_totals(request, reclaimable_bytes)
    }

    /// The most that eviction could free.
    fn reclaimable_bytes(&self, settings: &Settings) -> Result<u64> {
        let victims = self.rank(Rules { override_pins: settings.override_pins, ..rules(settings) })?.victims;
        Ok(victims.iter().map(|victim| victim.expected_bytes).sum())
    }

    /// Evicts until the goal is reached or nothing more can go. Shared blocks can make a victim free less than it
    /// was charged with, so one round may not be enough.
    fn evict_until_goal(
        &self,
        mut measurement: Measurement,
        request: SpaceRequest<'_>,
        goal: Goal,
        pressure: Option<Pressure>,
    ) -> Result<FinishedEviction> {
        let mut total = Outcome::default();
        loop {
            let round = self.evict_round(&measurement, request, goal, pressure, false)?;
            if round.victims.is_empty() {
                return Ok(FinishedEviction {
                    outcome: Outcome { usage_bytes: measurement.usage_bytes, ..total },
                    after: measurement,
                });
            }
            total.victims.extend(round.victims);
            total.expected_bytes += round.expected_bytes;
            total.actual_bytes += round.actual_bytes;
            measurement = self.measure(request)?;
        }
    }

    fn evict_round(
        &self,
        measurement: &Measurement,
        request: SpaceRequest<'_>,
        goal: Goal,
        pressure: Option<Pressure>,
        dry_run: bool,
    ) -> Result<Outcome> {
        let wanted = match goal {
            Goal::LowWatermark => {
                measurement.budget.excess(measurement.usage_bytes, measurement.space.free_bytes, request.incoming_bytes)
            }
            Goal::Everything => u64::MAX,
        };
        let mut rules = rules(&measurement.settings);
        rules.min_age_ms *= u64::from(goal != Goal::Everything);
        let mut victims = victims_to_free(self.rank(rules)?.victims, wanted);
        let gained_bytes: u64 = victims.iter().map(|victim| victim.expected_bytes).sum();
        // Pinned states go last, and only as many as it takes to end the shortfall.
        let shortfall = measurement.shortfall_after(gained_bytes, request);
        let unpinned_count = victims.len();
        if let Some(shortfall) = shortfall.filter(|_| measurement.settings.override_pins) {
            let mut inventory = self.inventory()?;
            inventory.remove(&victims);
            victims.extend(victims_to_free(
                rank(&inventory, Rules { override_pins: true, ..rules }).victims,
                shortfall.bytes,
            ));
        }
        for victim in &victims {
            (self.on_event)(Event::Candidate(*victim));
        }
        let expected_bytes = victims.iter().map(|victim| victim.expected_bytes).sum();
        let mut outcome = Outcome { victims, expected_bytes, actual_bytes: 0, usage_bytes: measurement.usage_bytes };
        if !dry_run && !outcome.victims.is_empty() {
            self.remove_victims(&mut outcome, unpinned_count, pressure)?;
        }
        Ok(outcome)
    }

    fn remove_victims(&self, outcome: &mut Outcome, unpinned_count: usize, pressure: Option<Pressure>) -> Result<()> {
        let reason = match pressure {
            Some(Pressure::UsageAboveHighWatermark) => "usage_above_high_watermark",
            Some(Pressure::PhysicalFreeBelowReserve) => "physical_free_below_reserve",
            None => "requested",
        };
        let work = self.store.begin(&Purpose::Upkeep)?;
        for (index, victim) in std::mem::take(&mut outcome.victims).into_iter().enumerate() {
            let freed = self.remove_victim(&work, victim, index >= unpinned_count, &format!("evicted: {reason}"))?;
            (self.on_event)(Event::Result { victim, evicted: freed.is_some(), actual_bytes: freed.unwrap_or(0) });
            outcome.actual_bytes += freed.unwrap_or(0);
            outcome.victims.extend(freed.map(|_| victim));
        }
        let trees = outcome.victims.iter().filter(|victim| victim.tree_only).count() as u64;
        let states = outcome.victims.len() as u64 - trees;
        let reason = reason.into();
        let Outcome { expected_bytes, actual_bytes, .. } = *outcome;
        let eviction = Eviction {
            finished_at: now(),
            reason,
            state_count: states,
            tree_count: trees,
            expected_bytes,
            actual_bytes,
        };
        work.record_eviction(&eviction)?;
        work.finish()?;
        (self.on_event)(Event::Summary(eviction));
        Ok(())
    }

    /// Returns the bytes that were on the disk, or `None` if the victim came into use or went meanwhile.
    fn remove_victim(
        &self,
        work: &WorkGuard<'_>,
        victim: Victim,
        override_pins: bool,
        reason: &str,
    ) -> Result<Option<u64>> {
        let Victim { state_id: state, tree_only, .. } = victim;
        let bytes = self.store.measure_state(state, tree_only)?;
        if tree_only {
            return Ok(work.remove_tree(state)?.then_some(bytes));
        }
        match work.remove_state(Removal {
            state,
            force: RemovalOverrides { descendants: false, pins: override_pins, user_data: Consent::None },
            reason,
        }) {
            Ok(_) => Ok(Some(bytes)),
            Err(statefs::Error::Protected { .. } | statefs::Error::Vanished(_)) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn fail_if_short(&self, measurement: &Measurement, request: SpaceRequest<'_>) -> Result<()> {
        measurement
            .shortfall(request)
            .map_or(Ok(()), |shortfall| Err(self.unreclaimable_error(measurement, request, shortfall, false)?))
    }

    fn too_small_error(
        &self,
        measurement: &Measurement,
        request: SpaceRequest<'_>,
        out_of_space: bool,
    ) -> Result<Option<Error>> {
        let required = self.required_bytes(request)?;
        if required <= measurement.budget.high_watermark_bytes {
            return Ok(None);
        }
        let summary = self.store.read(Catalog::summary)?;
        let smallest = summary.smallest_build_bytes.get(request.kind).copied().unwrap_or(LEAST_RECOMMENDED_BYTES);
        // A build that is cut short has yet to make its last state and its instance.
        let expected = (2 * required).max(smallest).max(summary.latest_peak_bytes);
        Ok(Some(Error::TooSmall(Box::new(TooSmall {
            phase: request.phase,
            out_of_space,
            effective_max_bytes: measurement.budget.effective_max_bytes,
            observed_required_bytes: scale(required, 1.0 / measurement.settings.high_watermark) + 1,
            recommended_min_bytes: scale(expected, 1.0 / measurement.settings.low_watermark).next_multiple_of(1 << 20),
            file_system_bytes: measurement.space.total_bytes,
            reserve_bytes: measurement.reserve_bytes,
        }))))
    }

    fn unreclaimable_error(
        &self,
        measurement: &Measurement,
        request: SpaceRequest<'_>,
        shortfall: Shortfall,
        out_of_space: bool,
    ) -> Result<Error> {
        let Ranking { victims, blocked_bytes } = self.rank(rules(&measurement.settings))?;
        let (named, unnamed): (Vec<_>, Vec<_>) =
            self.store.read(Catalog::instances)?.into_iter().partition(Instance::is_user_data);
        let size = |instances: &[Instance]| instances.iter().map(|instance| instance.size_bytes).sum::<u64>();
        Ok(Error::Unreclaimable(Box::new(Unreclaimable {
            phase: request.phase,
            reason: shortfall.pressure,
            out_of_space,
            bytes_short: shortfall.bytes,
            bytes_reclaimable: victims.iter().map(|victim| victim.expected_bytes).sum(),
            blocked_bytes,
            instance_bytes: size(&named) + size(&unnamed),
            named_instance_bytes: size(&named),
            usage_bytes: measurement.usage_bytes,
            free_bytes: measurement.space.free_bytes,
            effective_max_bytes: measurement.budget.effective_max_bytes,
            reserve_bytes: measurement.reserve_bytes.max(request.headroom.least_free_bytes()),
        })))
    }

    fn rank(&self, rules: Rules) -> Result<Ranking> {
        Ok(rank(&self.inventory()?, rules))
    }

    fn inventory(&self) -> Result<Inventory> {
        Ok(self.store.read(|catalog| {
            let (kept_copies, instances): (Vec<_>, _) =
                catalog.instances()?.into_iter().partition(Instance::is_kept_copy);
            let states_of = |instances: Vec<Instance>| instances.iter().map(|instance| instance.state).collect();
            Ok(Inventory {
                states: catalog.states()?,
                refs: catalog.refs()?,
                user_states: catalog.user_states()?,
                used_by_instances: states_of(instances),
                used_by_kept_copies: states_of(kept_copies),
                used_by_builds: catalog.works()?.iter().filter_map(|work| work.head).collect(),
            })
        })?)
    }
}

fn rules(settings: &Settings) -> Rules {
    let min_age_ms = settings.min_state_age.as_millis().try_into().unwrap_or(u64::MAX);
    Rules { policy: settings.policy, now: now(), min_age_ms, override_pins: false }
}

/// The shortest prefix of the list that frees `wanted` bytes.
fn victims_to_free(victims: Vec<Victim>, wanted: u64) -> Vec<Victim> {
    let mut freed = 0;
    let needed = |victim: &Victim| {
        freed += victim.expected_bytes;
        freed - victim.expected_bytes < wanted
    };
    victims.into_iter().take_while(needed).collect()
}
