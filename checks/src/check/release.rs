//! The changelogs of the commit that a check starts from. Its files are checked out only if they are needed.

use std::path::PathBuf;

use engine::{Changelog, Engine, Error, Release};
use host::Hasher;
use once_cell::unsync::OnceCell;
use project::{AssembledRecipe, Assembler, BridgeError, CHECK_LESS, Commit, RecipeRequest, compiling};
use stage::Fault;

use super::note::{Note, NoteSubject};

pub(super) struct Releases<'a, 'e> {
    pub(super) engine: &'e Engine,
    pub(super) assembler: &'a Assembler<'a>,
    pub(super) request: &'a RecipeRequest,
    /// The top of the files that are checked.
    pub(super) top: PathBuf,
    /// The commit's recipe, or why it has none.
    pub(super) recipe: OnceCell<Result<AssembledRecipe<'e>, String>>,
}

impl<'e> Releases<'_, 'e> {
    /// The commit's version of the recipe's changelog with this number. If the changelog is younger than the commit, a
    /// note says so. A version that cannot be built is an error, since its changesets would pass for new ones.
    pub(super) fn find(
        &self,
        changelog: &mut Changelog<'_, '_>,
        number: usize,
        commit: &Commit,
        notes: &mut Vec<Note>,
    ) -> Result<Option<Release>, project::Error> {
        let name = &commit.name;
        let reason = match self.find_or_build(changelog, number, commit) {
            Ok(Ok(Release { state: Err(failure), .. })) => {
                return Err(unusable(name, &Error::Step(failure).to_string()));
            }
            Ok(Ok(release)) => return Ok(Some(release)),
            Ok(Err(reason)) => reason,
            Err(project::Error::Engine(failed @ Error::Step(_))) => return Err(unusable(name, &failed.to_string())),
            Err(other) => return Err(other),
        };
        let environment = &self.assembler.host.environment;
        if let Some(file) = commit.earlier_changelog(environment, &self.top, &changelog.files()?)? {
            return Err(unusable(name, &format!("it has {file}, but {reason}")));
        }
        notes.push(NoteSubject::Release.note(format!(
            "Every changeset counts as new and no upgrade was checked, because {name} does not have this changelog"
        )));
        Ok(None)
    }

    fn find_or_build(
        &self,
        changelog: &mut Changelog<'_, '_>,
        number: usize,
        commit: &Commit,
    ) -> Result<Result<Release, String>, project::Error> {
        let id = self.id(commit).field("number", number.to_string()).finish();
        if let Some(release) = changelog.known_release(id)? {
            return Ok(Ok(release));
        }
        let assembled = match self.recipe(commit)? {
            Ok(assembled) => assembled,
            Err(reason) => return Ok(Err(reason.clone())),
        };
        let mut built = compiling(|| changelog.build_release(Some(id), &assembled.recipe, number));
        // No commit has the files that Git ignores, such as local properties. The id does not cover those.
        if matches!(built, Err(Error::Tool(_))) && assembled.adopt_ignored(&changelog.files()?)? {
            built = compiling(|| changelog.build_release(None, &assembled.recipe, number));
        }
        match built {
            Err(Error::Tool(failure)) if failure.is_refusal() || failure.fault == Fault::Usage => {
                Ok(Err(format!("Liquibase says: {failure}")))
            }
            Err(error) if error.of_project().is_some_and(project::Error::is_of_files) => Ok(Err(error.to_string())),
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

    fn recipe(&self, commit: &Commit) -> Result<&Result<AssembledRecipe<'e>, String>, project::Error> {
        let request = RecipeRequest { git_ref: Some(commit.id.clone()), ..self.request.clone() };
        self.recipe.get_or_try_init(|| match self.assembler.assemble(&request, self.engine) {
            Err(error) if error.is_of_files() => Ok(Err(error.to_string())),
            assembled => assembled.map(Ok),
        })
    }
}

fn unusable(name: &str, reason: &str) -> project::Error {
    let message = format!("the changelog of {name} cannot be built, so there is nothing to compare with: {reason}");
    project::Error::usage(message, format!("Name a revision that builds with --since. {CHECK_LESS}"))
}
