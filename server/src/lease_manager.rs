//! The started instances: those that are ready, those that are leased, and the threads that make and remove them.
//!
//! An instance is a value that moves from the pool to one lease and from there to its removal, so none is lent twice.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::{Value, json};

use crate::pool_sizing::{Pressure, places};
use crate::{Database, Engine, Options, Problem};

/// A state that no one has leased for so long gives up its places, and can then be evicted.
const IDLE_TIME: Duration = Duration::from_secs(30 * 60);
/// Beyond this many, removals go before anything else.
const MAX_SPENT: usize = 8;
const NO_ROOM: u16 = 507;

pub(crate) struct Lender {
    engine: Arc<dyn Engine>,
    options: Options,
    books: Mutex<Books>,
    /// Wakes the workers, and those who wait for an instance or for the end.
    has_work: Condvar,
    has_news: Condvar,
}

struct Books {
    /// The most recently leased first.
    demands: Vec<Demand>,
    leases: HashMap<String, Lease>,
    spent: Vec<Box<dyn Database>>,
    pressure: Pressure,
    is_closed: bool,
    counts: Counts,
}

struct Demand {
    state: String,
    is_reusable: bool,
    ready: VecDeque<Box<dyn Database>>,
    starting: usize,
    waiting: usize,
    leases: u64,
    last_wanted: Instant,
    /// Why the last start failed. None is tried until someone asks again.
    failure: Option<Problem>,
}

struct Lease {
    database: Box<dyn Database>,
    time_to_live: Duration,
    renewed: Instant,
}

#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Counts {
    pub(crate) ready: usize,
    pub(crate) leased: usize,
    pub(crate) waiting: usize,
    pub(crate) warm_leases: u64,
    pub(crate) cold_leases: u64,
    pub(crate) expired_leases: u64,
}

impl Lender {
    pub(crate) fn new(engine: Arc<dyn Engine>, options: &Options) -> Self {
        let (demands, leases, spent, counts) = Default::default();
        let books = Mutex::new(Books { demands, leases, spent, pressure: Pressure::None, is_closed: false, counts });
        Self { engine, options: options.clone(), books, has_work: Condvar::new(), has_news: Condvar::new() }
    }

    /// Has instances of a state started ahead of their leases.
    pub(crate) fn expect(&self, state: &str) {
        self.books().want(state, true);
        self.has_work.notify_all();
    }

    pub(crate) fn knows(&self, state: &str) -> bool {
        self.books().demands.iter().any(|demand| demand.state == state && demand.is_reusable)
    }

    pub(crate) fn lease(&self, state: &str, is_reusable: bool, time_to_live: Duration) -> Result<Value, Problem> {
        let mut books = self.books();
        if books.leases.len() + books.counts.waiting >= self.options.max_leases {
            return Err(Problem::overloaded(&format!("all {} leases are taken", self.options.max_leases)));
        }
        books.want(state, is_reusable).waiting += 1;
        books.counts.waiting += 1;
        let mut is_warm = true;
        let outcome = loop {
            let Books { demands, spent, is_closed, .. } = &mut *books;
            let Some(demand) = demands.iter_mut().find(|demand| demand.state == state && !*is_closed) else {
                break Err(Problem::draining());
            };
            let outcome = match (demand.ready.pop_front(), &demand.failure) {
                (Some(dead), _) if !dead.is_running() => {
                    spent.push(dead);
                    continue;
                }
                (Some(database), _) => Ok(database),
                (None, Some(problem)) => Err(problem.clone()),
                (None, None) => {
                    self.has_work.notify_all();
                    books = self.has_news.wait(books).unwrap_or_else(PoisonError::into_inner);
                    is_warm = false;
                    continue;
                }
            };
            demand.waiting -= 1;
            demand.leases += 1;
            break outcome;
        };
        books.counts.waiting -= 1;
        let id = uuid::Uuid::new_v4().to_string();
        let lease = Lease { database: outcome?, time_to_live, renewed: Instant::now() };
        *if is_warm { &mut books.counts.warm_leases } else { &mut books.counts.cold_leases } += 1;
        let answer = lease.describe(&id);
        books.leases.insert(id, lease);
        // The refill waits for the next glance, so that it does not take the processor from this answer.
        Ok(answer)
    }

    pub(crate) fn renew(&self, id: &str, time_to_live: Option<Duration>) -> Result<Value, Problem> {
        let mut books = self.books();
        let lease = books.leases.get_mut(id).ok_or_else(no_lease)?;
        lease.renewed = Instant::now();
        lease.time_to_live = time_to_live.unwrap_or(lease.time_to_live);
        Ok(lease.describe(id))
    }

    /// The caller drops the database, so that it is gone when the caller answers.
    pub(crate) fn release(&self, id: &str) -> Result<Box<dyn Database>, Problem> {
        Ok(self.books().leases.remove(id).ok_or_else(no_lease)?.database)
    }

    /// Ends the leases that have not been renewed, and has the pool brought to its size.
    pub(crate) fn expire(&self) {
        let books = &mut *self.books();
        let before = books.spent.len();
        books.spent.extend(
            books
                .leases
                .extract_if(|_, lease| lease.renewed.elapsed() > lease.time_to_live)
                .map(|(_, lease)| lease.database),
        );
        books.counts.expired_leases += (books.spent.len() - before) as u64;
        if self.trim(books).is_some() || !books.spent.is_empty() {
            self.has_work.notify_all();
        }
    }

    pub(crate) fn set_short(&self, is_short: bool) {
        let mut books = self.books();
        books.pressure = match (is_short, books.pressure) {
            (false, _) => Pressure::None,
            (true, Pressure::None) => Pressure::Short,
            (true, _) => Pressure::StillShort,
        };
    }

    pub(crate) fn leased(&self) -> usize {
        self.books().leases.len()
    }

    pub(crate) fn counts(&self) -> Counts {
        let books = self.books();
        Counts {
            ready: books.demands.iter().map(|demand| demand.ready.len()).sum(),
            leased: books.leases.len(),
            ..books.counts
        }
    }

    /// Returns false at once when the lender is closed.
    pub(crate) fn sleep(&self, time: Duration) -> bool {
        !self
            .has_news
            .wait_timeout_while(self.books(), time, |books| !books.is_closed)
            .unwrap_or_else(PoisonError::into_inner)
            .0
            .is_closed
    }

    /// The workers remove every instance, and then end.
    pub(crate) fn close(&self) {
        let books = &mut *self.books();
        books.is_closed = true;
        books.spent.extend(books.leases.drain().map(|(_, lease)| lease.database));
        books.spent.extend(books.demands.drain(..).flat_map(|demand| demand.ready));
        self.has_work.notify_all();
        self.has_news.notify_all();
    }

    pub(crate) fn work(&self) {
        let mut books = self.books();
        loop {
            let lacking = self.trim(&mut books);
            let is_urgent =
                lacking.is_some_and(|index| books.demands[index].waiting > 0) && books.spent.len() <= MAX_SPENT;
            if !is_urgent && let Some(spent) = books.spent.pop() {
                drop(books);
                drop(spent);
            } else if let Some(index) = lacking {
                books.demands[index].starting += 1;
                let state = books.demands[index].state.clone();
                drop(books);
                let started = self.engine.start(&state);
                self.books().receive(&state, started);
                self.has_news.notify_all();
            } else if books.is_closed {
                return;
            } else {
                drop(self.has_work.wait(books));
            }
            books = self.books();
        }
    }

    /// Gives up the instances that have lost their places, and returns the state that most needs another.
    fn trim(&self, books: &mut Books) -> Option<usize> {
        let is_wanted = |demand: &Demand| {
            demand.is_reusable && demand.failure.is_none() && demand.last_wanted.elapsed() < IDLE_TIME
        };
        books.demands.retain(|demand| is_wanted(demand) || demand.waiting + demand.starting + demand.ready.len() > 0);
        let again: Vec<_> =
            books.demands.iter().filter(|demand| is_wanted(demand)).map(|demand| demand.leases > 1).collect();
        let mut places = places(&again, self.options.pool_size, self.options.per_state, books.pressure).into_iter();
        let mut lacking = Vec::new();
        for (index, demand) in books.demands.iter_mut().enumerate() {
            let wanted = demand.waiting + if is_wanted(demand) { places.next().unwrap_or(0) } else { 0 };
            books.spent.extend(demand.ready.drain(wanted.min(demand.ready.len())..));
            let coming = demand.ready.len() + demand.starting;
            lacking.extend((coming < wanted && demand.failure.is_none()).then_some((
                coming >= demand.waiting,
                coming,
                index,
            )));
        }
        lacking.into_iter().min().map(|(_, _, index)| index)
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Books {
    fn want(&mut self, state: &str, is_reusable: bool) -> &mut Demand {
        let known =
            self.demands.iter().position(|demand| demand.state == state).map(|index| self.demands.remove(index));
        let ready = VecDeque::new();
        let last_wanted = Instant::now();
        let new = || Demand {
            state: state.into(),
            is_reusable,
            ready,
            starting: 0,
            waiting: 0,
            leases: 0,
            last_wanted,
            failure: None,
        };
        self.demands.insert(0, Demand { last_wanted, failure: None, ..known.unwrap_or_else(new) });
        &mut self.demands[0]
    }

    fn receive(&mut self, state: &str, started: Result<Box<dyn Database>, Problem>) {
        let has_more_to_give =
            self.pressure != Pressure::StillShort && self.demands.iter().any(|demand| !demand.ready.is_empty());
        let Some(demand) = self.demands.iter_mut().find(|demand| demand.state == state) else {
            return self.spent.extend(started.ok());
        };
        demand.starting -= 1;
        match started {
            Ok(database) => demand.ready.push_back(database),
            Err(problem) if problem.status == NO_ROOM && has_more_to_give => {
                self.pressure = if self.pressure == Pressure::None { Pressure::Short } else { Pressure::StillShort };
            }
            Err(problem) => demand.failure = Some(problem),
        }
    }
}

impl Lease {
    fn describe(&self, id: &str) -> Value {
        let mut answer = self.database.describe();
        answer["lease_id"] = id.into();
        answer["ttl_seconds"] = json!(self.time_to_live.as_secs());
        answer
    }
}

fn no_lease() -> Problem {
    Problem::not_found("lease", "It has been released, or was not renewed in time.")
}
