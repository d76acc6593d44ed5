//! The changelogs of the commit that a check starts from. Its files are checked out only if they are needed.

use std::cell::OnceCell;

use engine::{Changelog, Engine, Error, Release};
use host::Hasher;
use liquibase_bridge::FailureKind;
use project::Error::{Ambiguous, NoChangelog, NotFound};
use project::{AssembledRecipe, Assembler, Commit, RecipeError, RecipeRequest};

use super::upgrade::is_refusal;

pub(super) struct Releases<'a, 'e> {
    engine: &'e Engine,
    assembler: &'a Assembler<'a>,
    request: &'a RecipeRequest,
    /// The commit's recipe, or why it has none.
    recipe: OnceCell<Result<AssembledRecipe<'e>, String>>,
}

impl<'a, 'e> Releases<'a, 'e> {
    pub(super) fn new(engine: &'e Engine, assembler: &'a Assembler<'a>, request: &'a RecipeRequest) -> Self {
        Self { engine, assembler, request, recipe: OnceCell::new() }
    }

    /// The commit's version of the recipe's changelog with this number. If it has none or it fails, a note says so.
    pub(super) fn find(
        &self,
        changelog: &mut Changelog<'_, '_>,
        number: usize,
        commit: &Commit,
        notes: &mut Vec<String>,
    ) -> Result<Option<Release>, RecipeError> {
        let name = &commit.name;
        match self.find_or_build(changelog, number, commit)? {
            Ok(release) => {
                notes.extend(release.state.as_ref().err().map(|failure| {
                    format!(
                        "The upgrade from {name} was not checked, because {} fails there: {}",
                        failure.step, failure.message
                    )
                }));
                Ok(Some(release))
            }
            Err(reason) => {
                let reason = reason.lines().next().unwrap_or_default();
                notes.push(format!(
                    "Every changeset counts as new, because {name} has no changelog that can be used: {reason}"
                ));
                Ok(None)
            }
        }
    }

    fn find_or_build(
        &self,
        changelog: &mut Changelog<'_, '_>,
        number: usize,
        commit: &Commit,
    ) -> Result<Result<Release, String>, RecipeError> {
        let id = self.id(commit).field("number", number.to_string()).finish();
        if let Some(release) = changelog.known_release(id)? {
            return Ok(Ok(release));
        }
        let recipe = match self.recipe(commit)? {
            Ok(assembled) => &assembled.recipe,
            Err(reason) => return Ok(Err(reason.clone())),
        };
        match changelog.build_release(id, recipe, number) {
            Err(Error::Liquibase(liquibase_bridge::Error::Failed(failure)))
                if is_refusal(&failure) || failure.kind() == FailureKind::Usage =>
            {
                Ok(Err(failure.summary()))
            }
            built => Ok(built?.ok_or_else(|| "its recipe has no such stage".into())),
        }
    }

    /// Covers the commit, and what chooses among its folders, recipes, modules and profiles.
    pub(super) fn id(&self, commit: &Commit) -> Hasher {
        let RecipeRequest { recipe, project, .. } = self.request;
        let mut hasher = Hasher::new("commit");
        hasher.field("id", &commit.id).optional("recipe", recipe.as_ref());
        hasher.field("folder", commit.folder.as_os_str().as_encoded_bytes());
        hasher.optional("module", project.module.as_ref()).optional("profiles", project.profiles.as_ref());
        hasher.optional("scope", project.scope.map(|scope| scope.to_string()));
        hasher.optional("data source", project.data_source.as_ref());
        hasher
    }

    fn recipe(&self, commit: &Commit) -> Result<&Result<AssembledRecipe<'e>, String>, RecipeError> {
        if let Some(known) = self.recipe.get() {
            return Ok(known);
        }
        let request = RecipeRequest { git_ref: Some(commit.id.clone()), ..self.request.clone() };
        let recipe = match self.assembler.assemble(&request, self.engine) {
            Err(
                lacking @ (RecipeError::Usage { .. }
                | RecipeError::UnknownRecipe { .. }
                | RecipeError::Project(NoChangelog { .. } | NotFound { .. } | Ambiguous { .. })),
            ) => Err(lacking.to_string()),
            assembled => Ok(assembled?),
        };
        Ok(self.recipe.get_or_init(|| recipe))
    }
}
