//! The faults of a recipe, judged by the project's settings and placed in the user's files.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use engine::{Changeset, ChangesetList};
use host::Secrets;
use project::{AssembledRecipe, CheckSettings, RuleSetting};
use serde::Serialize;
use stage::normal_identity;

use super::changelog::ChangelogResult;
use super::fault::Fault;
use super::location::ChangesetLines;
use super::note::{Note, NoteSubject};
use super::selection::all_identities;
use crate::difference::Difference;

#[derive(Debug, Default, Serialize)]
pub struct CheckReport {
    /// In the order of the changesets.
    pub findings: Vec<Finding>,
    /// The findings that a waiver accepts.
    pub waived: Vec<Finding>,
    /// What could not be checked, and the waivers that name no changeset.
    pub notes: Vec<Note>,
    pub checked: Vec<CheckedChangeset>,
    /// How many of those have the result of an earlier check.
    #[serde(skip)]
    pub remembered: usize,
    /// How many changesets there are, checked or not.
    #[serde(skip)]
    pub total: usize,
    /// What the checked changesets do to the schema.
    pub difference: Difference,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub severity: Severity,
    #[serde(flatten)]
    pub fault: Fault,
    /// From the top of the repository, or as Liquibase names it if it is none of the user's files.
    pub file: String,
    pub line: Option<usize>,
    /// That of its waiver.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct CheckedChangeset {
    pub step: String,
    pub file: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    Error,
    Warning,
}

/// Finds changesets in the user's files, and reads each of those once.
struct Locator<'a> {
    root: PathBuf,
    /// Where the paths of SQL files start.
    folder: &'a Path,
    secrets: &'a Secrets,
    /// Each with its place in the recipe, by its normal identity, both as it is and masked.
    changesets: HashMap<String, (usize, &'a Changeset)>,
    names: HashMap<&'a Path, String>,
    lines: HashMap<&'a Path, ChangesetLines>,
}

impl CheckReport {
    pub(super) fn new(
        results: Vec<(ChangesetList, ChangelogResult)>,
        settings: &CheckSettings,
        assembled: &AssembledRecipe<'_>,
        secrets: &Secrets,
    ) -> Self {
        let (lists, results): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        let mut locator = Locator::new(&lists, assembled, secrets);
        let mut report = Self {
            total: lists.iter().map(|list| list.changesets.len()).sum(),
            difference: Difference::of_series(results.iter().map(|result| &result.change)),
            ..Self::default()
        };
        let mut faults: Vec<Fault> = Vec::new();
        for (list, result) in lists.iter().zip(results) {
            let checked = result.checked.iter().filter_map(|index| list.changesets.get(*index));
            report.checked.extend(checked.map(|changeset| CheckedChangeset {
                step: secrets.mask_prose(&changeset.identity),
                file: locator.file_of(changeset),
            }));
            report.remembered += result.remembered;
            report.notes.extend(result.notes.iter().map(|note| note.subject.note(secrets.mask_prose(&note.text))));
            // Each later changelog meets a failure again.
            let failed: Vec<_> =
                faults.iter().filter(|fault| fault.failure.is_some()).map(|fault| fault.step.clone()).collect();
            faults.extend(
                result.faults.into_iter().filter(|fault| fault.failure.is_none() || !failed.contains(&fault.step)),
            );
        }
        faults.sort_by_cached_key(|fault| (locator.changeset(&fault.step).map(|(place, _)| place), fault.rule));
        for fault in faults {
            report.add(fault, settings, &mut locator);
        }
        // A changelog that could not be planned may have the others.
        if lists.iter().all(|list| list.history_table.is_some()) {
            let mut known: HashSet<_> = lists.iter().flat_map(all_identities).collect();
            known.extend(locator.changesets.keys().cloned());
            known.extend(report.waived.iter().map(|finding| normal_identity(&finding.fault.step)));
            let stray = settings.waivers.iter().filter(|waiver| !known.contains(&normal_identity(&waiver.step)));
            report.notes.extend(stray.map(|waiver| {
                NoteSubject::StrayWaiver
                    .note(format!("A waiver names {}, which is no changeset of this recipe", waiver.step))
            }));
        }
        report
    }

    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
    }

    fn add(&mut self, mut fault: Fault, settings: &CheckSettings, locator: &mut Locator<'_>) {
        let is_minor = std::mem::take(&mut fault.is_minor);
        let severity = match settings.rules.get(&fault.rule).copied().unwrap_or(fault.rule.default_setting()) {
            RuleSetting::Off => return,
            RuleSetting::Error if !is_minor => Severity::Error,
            _ => Severity::Warning,
        };
        let (file, line) = locator.place_of(&fault);
        let secrets = locator.secrets;
        for text in [&mut fault.step, &mut fault.message, &mut fault.hint] {
            *text = secrets.mask_prose(text);
        }
        let step = normal_identity(&fault.step);
        let waiver = settings
            .waivers
            .iter()
            .find(|waiver| waiver.rule == fault.rule && normal_identity(&secrets.mask_prose(&waiver.step)) == step);
        let finding = Finding { severity, fault, file, line, reason: waiver.map(|waiver| waiver.reason.clone()) };
        if waiver.is_some() { &mut self.waived } else { &mut self.findings }.push(finding);
    }
}

impl<'a> Locator<'a> {
    fn new(lists: &'a [ChangesetList], assembled: &'a AssembledRecipe<'_>, secrets: &'a Secrets) -> Self {
        let changesets = lists.iter().flat_map(|list| &list.changesets).enumerate();
        let root = assembled.source_root();
        Self {
            root: fs_err::canonicalize(&root).unwrap_or(root),
            folder: &assembled.recipe.folder,
            secrets,
            changesets: changesets
                .flat_map(|(place, changeset)| {
                    let names = [&changeset.identity, &secrets.mask_prose(&changeset.identity)];
                    names.map(|name| (normal_identity(name), (place, changeset)))
                })
                .collect(),
            names: HashMap::new(),
            lines: HashMap::new(),
        }
    }

    fn changeset(&self, step: &str) -> Option<(usize, &'a Changeset)> {
        self.changesets.get(&normal_identity(step)).copied()
    }

    fn place_of(&mut self, fault: &Fault) -> (String, Option<usize>) {
        let Some((_, changeset)) = self.changeset(&fault.step) else {
            // It is an SQL file, or a changeset that the plan lacks.
            let named = fault.step.split("::").next().unwrap_or_default();
            let failure = fault.failure.as_ref();
            let file = failure.map_or(named, |failure| &failure.file);
            let path = self.folder.join(file);
            let line = failure
                .and_then(|failure| failure.line?.try_into().ok())
                .or_else(|| lines_in(&path)?.line_of(&fault.step));
            return (if path.is_file() { self.name_of(&path) } else { self.secrets.mask_prose(file) }, line);
        };
        let line = changeset.file.as_deref().and_then(|path| {
            if !self.lines.contains_key(path) {
                self.lines.insert(path, lines_in(path)?);
            }
            self.lines.get(path)?.line_of(&changeset.identity)
        });
        (self.file_of(changeset), line)
    }

    fn file_of(&mut self, changeset: &'a Changeset) -> String {
        let Some(path) = changeset.file.as_deref() else { return self.secrets.mask_prose(&changeset.origin) };
        if !self.names.contains_key(path) {
            self.names.insert(path, self.name_of(path));
        }
        self.names[path].clone()
    }

    fn name_of(&self, path: &Path) -> String {
        let real = fs_err::canonicalize(path).unwrap_or_else(|_| path.into());
        real.strip_prefix(&self.root).unwrap_or(&real).to_string_lossy().into()
    }
}

fn lines_in(path: &Path) -> Option<ChangesetLines> {
    Some(ChangesetLines::of(&host::searchable(&fs_err::read(path).ok()?)))
}
