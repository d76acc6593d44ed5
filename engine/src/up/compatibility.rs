//! Whether a recipe can go on from what a database has run. This does no I/O.

use std::collections::{HashMap, HashSet};

use stage::{HistoryRow, Plan, RerunRules, Step, normal_identity};

use crate::instance::{History, InstanceNotes};
use crate::resolution::{ResolvedStage, noted_stages, noted_steps};

/// The file of the rows that Liquibase writes for itself, as when an empty history is tagged.
const INTERNAL_FILE: &str = "liquibase-internal::";
const ANY_CHECKSUM: [&str; 3] = ["1:any", "1:all", "1:*"];

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Compatibility {
    Current,
    /// For each stage, the positions of the steps that an update would run.
    Behind(Vec<Vec<usize>>),
    Mismatch(Mismatch),
}

/// Why a recipe cannot go on from a database, as a clause.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Mismatch(pub(crate) String);

pub(crate) fn judge(stages: &[ResolvedStage], notes: &InstanceNotes, history: &History) -> Compatibility {
    let mut unexpected = unexpected_rows(stages, history).into_iter();
    if let Some((_, mismatch)) = unexpected.find(|(row, _)| !notes.accepted.contains(row)) {
        return Compatibility::Mismatch(mismatch);
    }
    if has_only_files(stages)
        && let Some(mismatch) = files_mismatch(stages, notes)
    {
        return Compatibility::Mismatch(mismatch);
    }
    let mut pending = Vec::new();
    let mut has_new_steps = false;
    for stage in stages {
        let mut needs = needs(&stage.plan, notes, history);
        needs.truncate(first_handed_on(stage, &needs).unwrap_or(usize::MAX));
        has_new_steps |= needs.contains(&StepNeed::Run);
        pending.push((0..needs.len()).filter(|index| needs[*index] != StepNeed::Nothing).collect());
    }
    if has_new_steps { Compatibility::Behind(pending) } else { Compatibility::Current }
}

/// Beside a changelog or a command that migrates, other steps are set-up and seed data, and not worth a database.
pub(crate) fn has_only_files(stages: &[ResolvedStage]) -> bool {
    noted_stages(stages).count() == stages.len() && !noted_steps(stages).any(|step| step.rerun.runs_on_change)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum StepNeed {
    Nothing,
    Run,
    /// Liquibase runs it with each update, but it is no reason for one.
    RunAgain,
}

fn needs(plan: &Plan, notes: &InstanceNotes, history: &History) -> Vec<StepNeed> {
    let Some(table) = &plan.history_table else {
        let ran: HashSet<&String> = notes.files.iter().map(|file| &file.path).chain(&notes.earlier_files).collect();
        let has_run = |step: &Step| {
            let is_as_now =
                || notes.files.iter().any(|file| (&file.path, file.digest) == (&step.identity, step.digest));
            if step.rerun.runs_on_change { is_as_now() } else { ran.contains(&step.identity) }
        };
        return plan.steps.iter().map(|step| if has_run(step) { StepNeed::Nothing } else { StepNeed::Run }).collect();
    };
    let rows = history.iter().filter(|history| history.table == *table).flat_map(|history| &history.rows);
    let ran: HashMap<String, &HistoryRow> = rows.map(|row| (normal_identity(&row.changeset), row)).collect();
    let need = |Step { identity, rerun, .. }: &Step| match ran.get(&normal_identity(identity)) {
        None => StepNeed::Run,
        Some(row) if (rerun.runs_on_change || rerun.runs_always) && has_changed(rerun, row) => StepNeed::Run,
        Some(_) if rerun.runs_always => StepNeed::RunAgain,
        Some(_) => StepNeed::Nothing,
    };
    plan.steps.iter().map(need).collect()
}

/// A step that the database ran earlier, so that what it handed on to the later ones is gone.
fn first_handed_on(stage: &ResolvedStage, needs: &[StepNeed]) -> Option<usize> {
    stage.handing_on.iter().copied().find(|index| needs.get(*index) == Some(&StepNeed::Nothing))
}

/// A new step that cannot run by itself, and why, as a clause.
pub(crate) fn stranded_step(stages: &[ResolvedStage], notes: &InstanceNotes) -> Option<String> {
    noted_stages(stages).filter(|stage| !stage.handing_on.is_empty()).find_map(|stage| {
        let (steps, needs) = (&stage.plan.steps, needs(&stage.plan, notes, &History::new()));
        let earlier = first_handed_on(stage, &needs)?;
        let new = (earlier..needs.len()).find(|index| needs[*index] == StepNeed::Run)?;
        Some(format!("{} is new, but may need what {} set when it ran", steps[new].identity, steps[earlier].identity))
    })
}

/// The rows of changesets that the recipe lacks or has changed.
pub(crate) fn unexpected_rows<'h>(stages: &[ResolvedStage], history: &'h History) -> Vec<(&'h HistoryRow, Mismatch)> {
    let plans = || stages.iter().map(|stage| &stage.plan);
    let others = plans().flat_map(|plan| &plan.other_steps).cloned();
    let planned = plans().flat_map(|plan| &plan.steps).map(|step| step.identity.clone());
    let known: HashSet<String> = planned.chain(others).map(|identity| normal_identity(&identity)).collect();
    let mut unexpected = Vec::new();
    for table in history {
        let steps =
            plans().filter(|plan| plan.history_table.as_ref() == Some(&table.table)).flat_map(|plan| &plan.steps);
        let rules: HashMap<String, &RerunRules> =
            steps.map(|step| (normal_identity(&step.identity), &step.rerun)).collect();
        for row in &table.rows {
            let identity = normal_identity(&row.changeset);
            let fault = match rules.get(&identity) {
                Some(rules) if !rules.runs_always && !rules.runs_on_change && has_changed(rules, row) => "has changed",
                None if !known.contains(&identity) && !identity.starts_with(INTERNAL_FILE) => "lacks",
                _ => continue,
            };
            unexpected.push((row, Mismatch(format!("it has run {}, which the changelog {fault}", row.changeset))));
        }
    }
    unexpected
}

/// As Liquibase has it. Checksums of different versions cannot be compared here, so then Liquibase decides.
fn has_changed(rules: &RerunRules, row: &HistoryRow) -> bool {
    let (Some(now), Some(stored)) = (&rules.checksum, &row.checksum) else { return false };
    let version = |checksum: &'_ str| checksum.split_once(':').map(|(version, _)| version.to_owned());
    let vouches = |valid: &String| valid == now || valid == stored || ANY_CHECKSUM.contains(&&*valid.to_lowercase());
    now != stored && version(now) == version(stored) && !rules.valid_checksums.iter().any(vouches)
}

fn files_mismatch(stages: &[ResolvedStage], notes: &InstanceNotes) -> Option<Mismatch> {
    let planned: HashSet<&String> = noted_steps(stages).map(|step| &step.identity).collect();
    if let Some(gone) = notes.files.iter().find(|file| !planned.contains(&file.path)) {
        return Some(Mismatch(format!("it has run {}, which the recipe lacks", gone.path)));
    }
    let changed = changed_file(stages, notes).map(|file| format!("{file} has changed since it was run"));
    changed.or_else(|| stranded_step(stages, notes)).map(Mismatch)
}

/// A step that the database has run, that has changed since and cannot run again, or something that such a step read.
pub(crate) fn changed_file(stages: &[ResolvedStage], notes: &InstanceNotes) -> Option<String> {
    let steps = noted_steps(stages).filter(|step| !step.rerun.runs_on_change);
    let planned: HashSet<_> = steps.clone().map(|step| (&step.identity, step.digest)).collect();
    let paths: HashSet<_> = steps.map(|step| &step.identity).collect();
    let mut ran = notes.files.iter().filter(|file| paths.contains(&file.path));
    if let Some(changed) = ran.find(|file| !planned.contains(&(&file.path, file.digest))) {
        return Some(changed.path.clone());
    }
    let reads: Vec<_> = noted_stages(stages).flat_map(|stage| &stage.reads).collect();
    let has_changed = |old: &&_| !reads.contains(old) && reads.iter().any(|new| new.subject() == old.subject());
    notes.reads.iter().find(has_changed).map(answers::Input::subject)
}

#[cfg(test)]
mod tests {
    use stage::HistoryTable;

    use super::*;
    use crate::instance::TableHistory;

    /// Judges a changelog of `db/log.xml::1::ann`, whose checksum is `9:new`, against one row.
    fn judge_row(rules: RerunRules, changeset: &str, checksum: Option<&str>) -> Compatibility {
        let table = HistoryTable { schema: None, name: "h".into(), lock_name: "l".into() };
        let mut plan = Plan { history_table: Some(table.clone()), ..crate::keys::tests::plan(&["a"]) };
        plan.steps[0].identity = "db/log.xml::1::ann".into();
        plan.steps[0].rerun = RerunRules { checksum: Some("9:new".into()), ..rules };
        let rows = vec![HistoryRow { changeset: changeset.into(), checksum: checksum.map(Into::into) }];
        let stage = ResolvedStage { plan, keys: Vec::new(), reads: Vec::new(), handing_on: Vec::new() };
        judge(&[stage], &InstanceNotes::default(), &vec![TableHistory { table, rows }])
    }

    #[test]
    fn a_path_may_be_spelled_as_liquibase_allows() {
        let judge = |changeset| judge_row(RerunRules::default(), changeset, Some("9:new"));
        for same in ["classpath:/db/log.xml::1::ann", "./db//log.xml::1::ANN", r"db\x\..\log.xml::1::ann"] {
            assert_eq!(judge(same), Compatibility::Current, "{same}");
        }
        for other in ["log.xml::1::ann", "../db/log.xml::1::ann", "db/log.xml::2::ann"] {
            assert!(
                matches!(judge(other), Compatibility::Mismatch(Mismatch(why)) if why.ends_with("lacks")),
                "{other}"
            );
        }
        assert_eq!(judge("liquibase-internal::17::liquibase"), Compatibility::Behind(vec![vec![0]]));
    }

    #[test]
    fn a_changed_checksum_is_a_misfit_unless_liquibase_would_take_it() {
        let judge = |rules, checksum| judge_row(rules, "db/log.xml::1::ann", checksum);
        let plain = RerunRules::default;
        assert!(
            matches!(judge(plain(), Some("9:old")), Compatibility::Mismatch(Mismatch(why)) if why.ends_with("has changed"))
        );
        assert_eq!(
            [judge(plain(), None), judge(plain(), Some("8:old"))],
            [Compatibility::Current, Compatibility::Current]
        );
        for valid in ["1:ANY", "9:old", "9:new"] {
            assert_eq!(
                judge(RerunRules { valid_checksums: vec![valid.into()], ..plain() }, Some("9:old")),
                Compatibility::Current
            );
        }
        assert_eq!(
            judge(RerunRules { runs_on_change: true, ..plain() }, Some("9:old")),
            Compatibility::Behind(vec![vec![0]])
        );
        assert_eq!(judge(RerunRules { runs_always: true, ..plain() }, Some("9:new")), Compatibility::Current);
    }
}
