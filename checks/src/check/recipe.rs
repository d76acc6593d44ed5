//! The check of a whole recipe. Each of its changelogs is checked on top of the stages before it.

use engine::{ChangesetList, Engine, Error};
use once_cell::unsync::OnceCell;
use project::{AssembledRecipe, Assembler, RecipeRequest, compiling};

use super::changelog::{ChangelogCheck, ChangelogResult};
use super::fault::Fault;
use super::note::NoteSubject;
use super::release::Releases;
use super::report::CheckReport;
use super::selection::Selection;
use super::upgrade::refused;

pub struct Check<'a, 'e> {
    pub engine: &'e Engine,
    /// These two give the recipe of the release.
    pub assembler: &'a Assembler<'a>,
    pub request: &'a RecipeRequest,
    pub assembled: &'a AssembledRecipe<'e>,
    pub selection: &'a Selection,
}

impl Check<'_, '_> {
    pub fn run(&self) -> Result<CheckReport, project::Error> {
        let changelogs = self.assembled.recipe.changelog_count();
        if changelogs == 0 {
            let hint = "Name one with --changelog-file. `pgstrata run -- true` tells whether SQL files apply.";
            return Err(project::Error::usage("these inputs have no changelog to check", hint));
        }
        let Self { engine, assembler, request, .. } = *self;
        let releases =
            Releases { engine, assembler, request, top: self.assembled.source_root(), recipe: OnceCell::new() };
        let mut selection = self.selection.clone();
        let mut results = Vec::new();
        // The last changesets are counted from the last changelog backwards.
        for number in (0..changelogs).rev() {
            let check =
                ChangelogCheck { number, selection: &selection, releases: &releases, host: self.assembler.host };
            // The engine starts over after some of its own errors.
            let checked = compiling(|| {
                self.engine.with_changelog(&self.assembled.recipe, number, |changelog| match check.run(changelog) {
                    Err(project::Error::Engine(error)) => Err(error),
                    other => Ok(other),
                })
            });
            let (list, result) = checked.or_else(|error| self.result_of_error(error).map(Ok))??;
            if let Selection::Last(count) = &mut selection {
                *count -= result.checked.len();
            }
            results.insert(0, (list, result));
        }
        let settings = self.assembler.project.settings.check.clone().unwrap_or_default();
        // With a starting state, the others are mostly those that it has had.
        let left_out: usize =
            results.iter().filter(|_| self.assembled.recipe.from.is_none()).map(|(list, _)| list.others.len()).sum();
        let mut report = CheckReport::new(results, &settings, self.assembled, &self.assembler.host.secrets);
        report.notes.extend((left_out > 0).then(|| {
            NoteSubject::Changelog.note(format!(
                "Changesets that contexts, labels, dbms, --count or --to-tag leave out were not checked, not even for \
                 edits: {left_out} in all"
            ))
        }));
        report.notes.extend(self.selection.note());
        Ok(report)
    }

    /// An error that keeps a changelog from being planned may be a finding too.
    fn result_of_error(&self, error: Error) -> Result<(ChangesetList, ChangelogResult), Error> {
        let mut result = ChangelogResult::default();
        match error {
            Error::Step(failure) => {
                let text = format!("The changelog after {} was not checked, because that fails", failure.step);
                result.notes.push(NoteSubject::Changelog.note(text));
                result.faults.push(Fault::of_failed_step(failure, None));
            }
            Error::Tool(failure) if matches!(failure.fault, stage::Fault::Edited(_)) => {
                let name = self.request.from.as_deref().unwrap_or("the starting state");
                let text = format!("No changeset was checked, because Liquibase refuses to update {name}");
                result.notes.push(NoteSubject::Changelog.note(text));
                result.faults = refused(&failure, name, "");
            }
            other => return Err(other),
        }
        Ok((ChangesetList::default(), result))
    }
}
