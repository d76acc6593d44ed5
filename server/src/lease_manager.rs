//! The started instances: those that are ready, those that are leased, and the threads that make and remove them.
//!
//! An instance is a value that moves from the pool to one lease and from there to its removal, so none is leased twice.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use serde::Serialize;
use serde_json::{Value, json};

use crate::pool_sizing::{Pressure, allocate_slots};
use crate::{Database, Engine, Options, Problem};

/// A state that no one has leased for so long gives up its slots, and can then be evicted.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30 * 60);
/// Beyond this many, removals go before anything else.
const MAX_PENDING_REMOVALS: usize = 8;
const INSUFFICIENT_STORAGE: u16 = 507;

pub(crate) struct LeaseManager {
    engine: Arc<dyn Engine>,
    options: Options,
    inventory: Mutex<Inventory>,
    /// Wakes the workers.
    work_available: Condvar,
    /// Wakes the requests that wait for an instance. Closing the manager signals it too.
    instance_started: Condvar,
}

#[derive(Default)]
struct Inventory {
    /// The most recently leased first.
    pools: Vec<StatePool>,
    leases: HashMap<String, Lease>,
    to_remove: Vec<Arc<dyn Database>>,
    pressure: Pressure,
    is_closed: bool,
    stats: PoolStats,
}

/// The instances of one state, and the requests for them.
struct StatePool {
    state: String,
    is_reusable: bool,
    ready: VecDeque<Arc<dyn Database>>,
    starting: usize,
    waiting: usize,
    times_leased: u64,
    last_requested: Instant,
    /// Why the last start failed. None is tried until someone asks again.
    failure: Option<Problem>,
}

/// The pool that sorts first gets the next instance, so the order of the fields matters.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct StartPriority {
    /// Whether each waiting request has an instance that is ready or starting.
    covers_waiting: bool,
    ready_or_starting: usize,
    index: usize,
}

struct Lease {
    database: Arc<dyn Database>,
    time_to_live: Duration,
    renewed: Instant,
}

#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct PoolStats {
    pub(crate) ready: usize,
    pub(crate) leased: usize,
    pub(crate) waiting: usize,
    pub(crate) warm_leases: u64,
    pub(crate) cold_leases: u64,
    pub(crate) expired_leases: u64,
    pub(crate) in_place_rewinds: u64,
    pub(crate) replacing_rewinds: u64,
}

impl LeaseManager {
    pub(crate) fn new(engine: Arc<dyn Engine>, options: &Options) -> Self {
        let (inventory, work_available, instance_started) = Default::default();
        Self { engine, options: options.clone(), inventory, work_available, instance_started }
    }

    /// Starts instances of a state ahead of their leases.
    pub(crate) fn prewarm(&self, state: &str) {
        self.inventory.lock().touch_pool(state, true);
        self.work_available.notify_all();
    }

    pub(crate) fn has_pool_for(&self, state: &str) -> bool {
        self.inventory.lock().pools.iter().any(|pool| pool.state == state && pool.is_reusable)
    }

    pub(crate) fn lease(&self, state: &str, is_reusable: bool, time_to_live: Duration) -> Result<Value, Problem> {
        let mut inventory = self.inventory.lock();
        if inventory.leases.len() + inventory.stats.waiting >= self.options.max_leases {
            return Err(Problem::overloaded(&format!("all {} leases are taken", self.options.max_leases)));
        }
        inventory.touch_pool(state, is_reusable).waiting += 1;
        inventory.stats.waiting += 1;
        let mut is_warm = true;
        let outcome = loop {
            let Inventory { pools, to_remove, is_closed, .. } = &mut *inventory;
            let Some(pool) = pools.iter_mut().find(|pool| pool.state == state && !*is_closed) else {
                break Err(Problem::draining());
            };
            let outcome = match (pool.ready.pop_front(), &pool.failure) {
                (Some(dead), _) if !dead.is_running() => {
                    to_remove.push(dead);
                    continue;
                }
                (Some(database), _) => Ok(database),
                (None, Some(problem)) => Err(problem.clone()),
                (None, None) => {
                    self.work_available.notify_all();
                    self.instance_started.wait(&mut inventory);
                    is_warm = false;
                    continue;
                }
            };
            pool.waiting -= 1;
            pool.times_leased += 1;
            break outcome;
        };
        inventory.stats.waiting -= 1;
        let id = uuid::Uuid::new_v4().to_string();
        let lease = Lease { database: outcome?, time_to_live, renewed: Instant::now() };
        *if is_warm { &mut inventory.stats.warm_leases } else { &mut inventory.stats.cold_leases } += 1;
        let response = lease.describe(&id);
        inventory.leases.insert(id, lease);
        // The refill waits for the next call of `expire`, so that it does not take the processor from this response.
        Ok(response)
    }

    pub(crate) fn renew(&self, id: &str, time_to_live: Option<Duration>) -> Result<Value, Problem> {
        let mut inventory = self.inventory.lock();
        let lease = inventory.leases.get_mut(id).ok_or_else(no_lease)?;
        lease.renewed = Instant::now();
        lease.time_to_live = time_to_live.unwrap_or(lease.time_to_live);
        Ok(lease.describe(id))
    }

    /// A rewind also renews the lease, and one that fails ends it.
    pub(crate) fn rewind(&self, id: &str, keep_sequences: bool) -> Result<Value, Problem> {
        let database = Arc::clone(&self.inventory.lock().leases.get(id).ok_or_else(no_lease)?.database);
        let rewind = database.rewind(keep_sequences).inspect_err(|_| drop(self.release(id)))?;
        let mut response = self.renew(id, None)?;
        let stats = &mut self.inventory.lock().stats;
        *if rewind["method"] == "replaced" { &mut stats.replacing_rewinds } else { &mut stats.in_place_rewinds } += 1;
        for (name, value) in rewind.as_object().into_iter().flatten() {
            response[name] = value.clone();
        }
        Ok(response)
    }

    /// The caller drops the database, so that it is gone when the caller answers.
    pub(crate) fn release(&self, id: &str) -> Result<Arc<dyn Database>, Problem> {
        Ok(self.inventory.lock().leases.remove(id).ok_or_else(no_lease)?.database)
    }

    /// Ends the leases that have not been renewed, and has the pool brought to its size.
    pub(crate) fn expire(&self) {
        let inventory = &mut *self.inventory.lock();
        let before = inventory.to_remove.len();
        inventory
            .to_remove
            .extend(inventory.leases.extract_if(|_, lease| lease.has_expired()).map(|(_, lease)| lease.database));
        inventory.stats.expired_leases += (inventory.to_remove.len() - before) as u64;
        if self.rebalance(inventory).is_some() || !inventory.to_remove.is_empty() {
            self.work_available.notify_all();
        }
    }

    pub(crate) fn update_pressure(&self, is_short: bool) {
        let mut inventory = self.inventory.lock();
        inventory.pressure = match (is_short, inventory.pressure) {
            (false, _) => Pressure::None,
            (true, Pressure::None) => Pressure::Short,
            (true, _) => Pressure::StillShort,
        };
    }

    pub(crate) fn lease_count(&self) -> usize {
        self.inventory.lock().leases.len()
    }

    pub(crate) fn stats(&self) -> PoolStats {
        let inventory = self.inventory.lock();
        PoolStats {
            ready: inventory.pools.iter().map(|pool| pool.ready.len()).sum(),
            leased: inventory.leases.len(),
            ..inventory.stats
        }
    }

    /// Returns false at once when the manager is closed.
    pub(crate) fn sleep(&self, time: Duration) -> bool {
        let mut inventory = self.inventory.lock();
        self.instance_started.wait_while_for(&mut inventory, |inventory| !inventory.is_closed, time);
        !inventory.is_closed
    }

    /// The workers remove every instance, and then end.
    pub(crate) fn close(&self) {
        let inventory = &mut *self.inventory.lock();
        inventory.is_closed = true;
        inventory.to_remove.extend(inventory.leases.drain().map(|(_, lease)| lease.database));
        inventory.to_remove.extend(inventory.pools.drain(..).flat_map(|pool| pool.ready));
        self.work_available.notify_all();
        self.instance_started.notify_all();
    }

    pub(crate) fn run_worker(&self) {
        let mut inventory = self.inventory.lock();
        loop {
            let understocked = self.rebalance(&mut inventory);
            let is_urgent = understocked.is_some_and(|index| inventory.pools[index].waiting > 0)
                && inventory.to_remove.len() <= MAX_PENDING_REMOVALS;
            if !is_urgent && let Some(database) = inventory.to_remove.pop() {
                drop(inventory);
                drop(database);
            } else if let Some(index) = understocked {
                inventory.pools[index].starting += 1;
                let state = inventory.pools[index].state.clone();
                drop(inventory);
                let started = self.engine.start(&state);
                self.inventory.lock().finish_start(&state, started);
                self.instance_started.notify_all();
            } else if inventory.is_closed {
                return;
            } else {
                self.work_available.wait(&mut inventory);
                continue;
            }
            inventory = self.inventory.lock();
        }
    }

    /// Gives up the instances that have lost their slots, and returns the state that most needs another.
    fn rebalance(&self, inventory: &mut Inventory) -> Option<usize> {
        let is_kept_warm = |pool: &StatePool| {
            pool.is_reusable && pool.failure.is_none() && pool.last_requested.elapsed() < IDLE_TIMEOUT
        };
        inventory.pools.retain(|pool| is_kept_warm(pool) || pool.waiting + pool.starting + pool.ready.len() > 0);
        let leased_again: Vec<_> =
            inventory.pools.iter().filter(|pool| is_kept_warm(pool)).map(|pool| pool.times_leased > 1).collect();
        let mut slots =
            allocate_slots(&leased_again, self.options.pool_size, self.options.per_state, inventory.pressure)
                .into_iter();
        let mut understocked = Vec::new();
        for (index, pool) in inventory.pools.iter_mut().enumerate() {
            let wanted = pool.waiting + if is_kept_warm(pool) { slots.next().unwrap_or(0) } else { 0 };
            inventory.to_remove.extend(pool.ready.drain(wanted.min(pool.ready.len())..));
            let ready_or_starting = pool.ready.len() + pool.starting;
            if ready_or_starting < wanted && pool.failure.is_none() {
                let covers_waiting = ready_or_starting >= pool.waiting;
                understocked.push(StartPriority { covers_waiting, ready_or_starting, index });
            }
        }
        understocked.into_iter().min().map(|priority| priority.index)
    }
}

impl Inventory {
    fn touch_pool(&mut self, state: &str, is_reusable: bool) -> &mut StatePool {
        let existing = self.pools.iter().position(|pool| pool.state == state).map(|index| self.pools.remove(index));
        let ready = VecDeque::new();
        let last_requested = Instant::now();
        let new = || StatePool {
            state: state.into(),
            is_reusable,
            ready,
            starting: 0,
            waiting: 0,
            times_leased: 0,
            last_requested,
            failure: None,
        };
        self.pools.insert(0, StatePool { last_requested, failure: None, ..existing.unwrap_or_else(new) });
        &mut self.pools[0]
    }

    fn finish_start(&mut self, state: &str, started: Result<Arc<dyn Database>, Problem>) {
        let can_shrink = self.pressure != Pressure::StillShort && self.pools.iter().any(|pool| !pool.ready.is_empty());
        let Some(pool) = self.pools.iter_mut().find(|pool| pool.state == state) else {
            return self.to_remove.extend(started.ok());
        };
        pool.starting -= 1;
        match started {
            Ok(database) => pool.ready.push_back(database),
            Err(problem) if problem.status == INSUFFICIENT_STORAGE && can_shrink => {
                self.pressure = if self.pressure == Pressure::None { Pressure::Short } else { Pressure::StillShort };
            }
            Err(problem) => pool.failure = Some(problem),
        }
    }
}

impl Lease {
    fn has_expired(&self) -> bool {
        let is_being_rewound = Arc::strong_count(&self.database) > 1;
        self.renewed.elapsed() > self.time_to_live && !is_being_rewound
    }

    fn describe(&self, id: &str) -> Value {
        let mut response = self.database.describe();
        response["lease_id"] = id.into();
        response["ttl_seconds"] = json!(self.time_to_live.as_secs());
        response
    }
}

fn no_lease() -> Problem {
    Problem::not_found("lease", "It has been released, was not renewed in time, or could not be rewound.")
}
