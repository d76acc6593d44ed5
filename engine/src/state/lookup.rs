//! Walking a plan's keys to the deepest state that can be used. No server runs for this.

use std::collections::HashMap;

use host::Digest;
use stage::{Plan, Tool};
use statefs::{CacheKey, State, StateId, Status, Store};

use super::notes::{MONITOR_VERSION, Reads, SideEffects, StateNotes, fold_reads};
use super::validity::{ReuseRules, Unusable};
use crate::error::Result;

#[derive(Clone, Debug)]
pub(crate) struct CachedState {
    pub(crate) position: usize,
    pub(crate) state: State,
    /// Covers all that the stage's steps read as they ran.
    pub(crate) reads: Option<Digest>,
    pub(crate) effects: SideEffects,
    /// What the stage's runner needs in order to go on.
    pub(crate) session: String,
    /// The nearest state of the stage, from this one up, that has reads.
    pub(crate) latest_reader: Option<StateId>,
}

#[derive(Debug, Default)]
pub(crate) struct Lookup {
    /// The keys of the boundaries that can be cached. They stop short of the plan's end where a step cannot be.
    pub(crate) keys: Vec<CacheKey>,
    pub(crate) found: Option<CachedState>,
    /// The nearest deeper state, if there is one that cannot be used.
    pub(crate) rejected: Option<RejectedState>,
    /// What the deepest state knows of the clock, whether or not that state can be used.
    pub(crate) clock_reads: Option<ClockReads>,
}

#[derive(Debug)]
pub(crate) struct RejectedState {
    pub(crate) position: usize,
    pub(crate) why: Unusable,
}

#[derive(Debug, Default)]
pub(crate) struct ClockReads {
    /// How many steps the server was watched for.
    pub(crate) observed_steps: usize,
    /// Those of them that read the clock, counted from 0.
    pub(crate) readers: Vec<usize>,
}

impl CachedState {
    /// One from which no session is resumed.
    pub(crate) fn new(position: usize, state: State, reads: Option<Digest>, effects: SideEffects) -> Self {
        Self { position, state, reads, effects, session: String::new(), latest_reader: None }
    }
}

impl Lookup {
    pub(crate) fn is_hit(&self, plan: &Plan) -> bool {
        self.found.as_ref().is_some_and(|found| found.position == plan.steps.len())
    }

    /// The first boundary that a build would capture.
    pub(crate) fn first_missing(&self, plan: &Plan) -> usize {
        self.cached_steps() + usize::from(!plan.steps.is_empty())
    }

    /// How many steps need not be run.
    pub(crate) fn cached_steps(&self) -> usize {
        self.found.as_ref().map_or(0, |found| found.position)
    }
}

pub(crate) fn find_deepest_state(
    store: &Store,
    tool: &dyn Tool,
    rules: ReuseRules<'_>,
    keys: &[CacheKey],
) -> Result<Lookup> {
    let plan = rules.plan;
    let mut checker = ReadsChecker { store, tool, plan, verdicts: HashMap::new() };
    let mut lookup = Lookup { keys: keys.into(), ..Lookup::default() };
    let mut below = keys.len();
    let next = |below: usize| {
        store.read(|catalog| {
            let levels = (0..below).rev().map(|position| Ok((position, catalog.states_by_key(keys[position])?)));
            levels.into_iter().find(|level| !matches!(level, Ok((_, states)) if Vec::is_empty(states))).transpose()
        })
    };
    // A state before the first step is only the result of an empty plan. A build starts from the parent.
    while let Some((position, states)) = next(below)?.filter(|(position, _)| *position > 0 || plan.steps.is_empty()) {
        let mut newest_rejected = None;
        for state in states.into_iter().filter(|state| state.status == Status::Success) {
            let notes = StateNotes::of(store, &state)?;
            if lookup.clock_reads.is_none() && notes.monitor_version == MONITOR_VERSION {
                let readers = notes.side_effects.clock_readers.clone();
                lookup.clock_reads = Some(ClockReads { observed_steps: position, readers });
            }
            let unusable = match rules.check(position, &notes) {
                Ok(effects) => match checker.reads_of(&state)? {
                    Ok(reads) => {
                        let latest_reader = notes.reads.map(|_| state.id).or(notes.earlier_reads);
                        let found =
                            CachedState { position, state, reads, effects, session: notes.session, latest_reader };
                        return Ok(Lookup { found: Some(found), ..lookup });
                    }
                    Err(reason) => Unusable::because(reason),
                },
                Err(unusable) => unusable,
            };
            newest_rejected.get_or_insert(RejectedState { position, why: unusable });
        }
        lookup.rejected = newest_rejected.or(lookup.rejected);
        below = position;
    }
    Ok(lookup)
}

/// The digest of reads that all still hold, or else the one that does not.
type Verdict = Result<Option<Digest>, String>;

struct ReadsChecker<'a> {
    store: &'a Store,
    tool: &'a dyn Tool,
    plan: &'a Plan,
    verdicts: HashMap<StateId, Verdict>,
}

impl ReadsChecker<'_> {
    fn reads_of(&mut self, state: &State) -> Result<Verdict> {
        let mut unchecked = Vec::new();
        let mut verdict = Ok(None);
        let mut next = state.conditional.then(|| state.clone());
        while let Some(state) = next.take() {
            if let Some(known) = self.verdicts.get(&state.id) {
                verdict.clone_from(known);
                break;
            }
            let StateNotes { reads, earlier_reads, .. } = StateNotes::of(self.store, &state)?;
            unchecked.push((state.id, reads));
            next = earlier_reads.map(|id| self.store.read(|catalog| catalog.existing_state(id))).transpose()?;
        }
        for (id, reads) in unchecked.into_iter().rev() {
            if let (Ok(before), Some(reads)) = (&verdict, reads) {
                verdict = check_reads(self.tool, self.plan, &reads).map(|()| fold_reads(*before, &reads.inputs));
            }
            self.verdicts.insert(id, verdict.clone());
        }
        Ok(verdict)
    }
}

pub(crate) fn check_reads(tool: &dyn Tool, plan: &Plan, reads: &Reads) -> Result<(), String> {
    if reads.search_path != plan.search_path {
        return Err("it read files as it ran, and the search path has changed".into());
    }
    let changed = reads.inputs.iter().find(|input| !tool.holds(input));
    changed.map_or(Ok(()), |changed| Err(format!("{}, which it read as it ran, has changed", changed.subject())))
}
