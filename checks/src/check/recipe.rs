//! The check of a whole recipe. Each of its changelogs is checked on top of the stages before it.

use engine::{ChangesetList, Engine, Error, Recipe};
use liquibase_bridge::FailureKind;
use project::{AssembledRecipe, Assembler, RecipeError, RecipeRequest, Rule};

use super::changelog::{ChangelogCheck, ChangelogResult};
use super::fault::Fault;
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

/// The recipe of the commit that the check starts from, or why it has none.
type Released<'e> = Result<AssembledRecipe<'e>, String>;

impl<'e> Check<'_, 'e> {
    pub fn run(&self) -> Result<CheckReport, RecipeError> {
        let changelogs = self.assembled.recipe.stages.iter().filter(|stage| stage.is_changelog()).count();
        if changelogs == 0 {
            let hint = "Name one with --changelog-file. `pgstrata run -- true` tells whether SQL files apply.".into();
            return Err(RecipeError::Usage { message: "these inputs have no changelog to check".into(), hint });
        }
        let mut released = None;
        let mut selection = self.selection.clone();
        let mut results = Vec::new();
        // The last changesets are counted from the last changelog backwards.
        for number in (0..changelogs).rev() {
            let (list, result) = match self.check_changelog(number, &selection, &mut released) {
                Err(RecipeError::Engine(error)) => self.result_of_error(error)?,
                checked => checked?,
            };
            if let Selection::Last(count) = &mut selection {
                *count -= result.checked.len();
            }
            results.insert(0, (list, result));
        }
        let settings = self.assembler.project.settings.check.clone().unwrap_or_default();
        Ok(CheckReport::new(results, &settings, self.assembled))
    }

    fn check_changelog(
        &self,
        number: usize,
        selection: &Selection,
        released: &mut Option<Released<'e>>,
    ) -> Result<(ChangesetList, ChangelogResult), RecipeError> {
        let recipe = &self.assembled.recipe;
        let check = ChangelogCheck { number, selection, cancel: &self.assembler.host.cancel };
        if let Some(recalled) = self.engine.with_changelog(recipe, number, |changelog| check.recall(changelog))? {
            return Ok(recalled);
        }
        if let (Selection::Since(commit), None) = (selection, &released) {
            *released = Some(self.assemble_release(&commit.id)?);
        }
        let released: Option<Result<&Recipe, &str>> = released
            .as_ref()
            .map(|released| released.as_ref().map(|assembled| &assembled.recipe).map_err(String::as_str));
        Ok(self.engine.with_changelog(recipe, number, |changelog| check.run(changelog, released))?)
    }

    fn assemble_release(&self, commit: &str) -> Result<Released<'e>, RecipeError> {
        use project::Error::{Ambiguous, NoChangelog, NotFound};
        let request = RecipeRequest { git_ref: Some(commit.into()), ..self.request.clone() };
        match self.assembler.assemble(&request, self.engine) {
            Err(
                lacking @ (RecipeError::Usage { .. }
                | RecipeError::UnknownRecipe { .. }
                | RecipeError::Project(NoChangelog { .. } | NotFound { .. } | Ambiguous { .. })),
            ) => Ok(Err(lacking.to_string())),
            assembled => assembled.map(Ok),
        }
    }

    /// An error that keeps a changelog from being planned may be a finding too.
    fn result_of_error(&self, error: Error) -> Result<(ChangesetList, ChangelogResult), Error> {
        let mut result = ChangelogResult::default();
        match error {
            Error::Step(failure) => {
                result.notes.push(format!("The changelog after {} was not checked, because that fails", failure.step));
                result.faults.push(Fault::of_failure(
                    Rule::StepFailed,
                    failure,
                    "it does not apply",
                    "Mend it, and run the check again.",
                ));
            }
            Error::Liquibase(liquibase_bridge::Error::Failed(failure)) if failure.kind() == FailureKind::Checksum => {
                let name = self.request.from.as_deref().unwrap_or("the starting state");
                result.notes.push(format!("No changeset was checked, because Liquibase refuses to update {name}"));
                result.faults = refused(&failure, name, "");
            }
            other => return Err(other),
        }
        Ok((ChangesetList::default(), result))
    }
}
