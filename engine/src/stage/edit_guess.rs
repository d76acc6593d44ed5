//! Guessing how much of a plan an edit has left alone, before Liquibase has read the changelog again.

use std::path::Path;

use answers::Input;
use memchr::memmem;

use crate::plan::{Plan, Step};

/// How many steps come before the first that has probably changed.
///
/// `changed` are the observations that no longer hold, and `count_now` gives [`count_changeset_words`] for a file.
pub(super) fn unchanged_steps(
    plan: &Plan,
    changed: &[&Input],
    count_now: impl FnOnce(&Input) -> Option<usize>,
) -> usize {
    let has_changed = |file: &Path| changed.iter().any(|observation| is_of_file(observation, file));
    let mut count_now = Some(count_now);
    for (index, step) in plan.steps.iter().enumerate() {
        if step.files.iter().any(|file| has_changed(file)) {
            return index;
        }
        // Within a file, people edit the last changeset or add one after it.
        let next = plan.steps.get(index + 1);
        if next.is_none_or(|next| next.origin != step.origin) && has_changed(origin(step)) {
            let file = last_changelog(plan).filter(|_| next.is_none());
            let count = file.zip(count_now.take()).and_then(|(file, count_now)| count_now(file));
            let has_grown = count.zip(plan.last_file_changeset_words).is_some_and(|(now, before)| now > before);
            return index + usize::from(has_grown);
        }
    }
    plan.steps.len()
}

/// The observation of the file in which the last step stands.
pub(super) fn last_changelog(plan: &Plan) -> Option<&Input> {
    let file = origin(plan.steps.last()?);
    plan.observations.iter().find(|observation| is_of_file(observation, file))
}

/// It grows when a changeset is added, in any format.
pub(super) fn count_changeset_words(text: &[u8]) -> usize {
    ["hangeSet", "hangeset"].iter().map(|word| memmem::find_iter(text, word).count()).sum()
}

fn origin(step: &Step) -> &Path {
    Path::new(step.origin.trim_start_matches("classpath:").trim_start_matches('/'))
}

/// Liquibase names a file from its search path, and an observation from the working folder.
fn is_of_file(observation: &Input, file: &Path) -> bool {
    match observation {
        Input::File { path, .. } => path.ends_with(file),
        Input::Resource { name, .. } => Path::new(name) == file,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use host::Digest;

    use super::*;

    fn file(path: &str) -> Input {
        Input::File { path: path.into(), digest: Digest::of(b"") }
    }

    #[test]
    fn the_guess_follows_the_changed_file() {
        let mut plan = crate::keys::tests::plan(&["a", "b", "c", "d"]);
        plan.steps[0].origin = "first.xml".into();
        plan.steps[1].files.push("db/data.csv".into());
        plan.observations = ["db/first.xml", "db/data.csv", "db/log.sql", "db/master.xml"].map(file).into();
        plan.last_file_changeset_words = Some(3);
        let guess = |path, count| unchanged_steps(&plan, &[&file(path)], |_| Some(count));
        assert_eq!(guess("db/first.xml", 4), 0);
        assert_eq!(guess("db/data.csv", 3), 1);
        assert_eq!(guess("db/log.sql", 3), 3);
        assert_eq!(guess("db/log.sql", 4), 4);
        assert_eq!(guess("db/master.xml", 3), 4);
    }

    #[test]
    fn a_changeset_of_any_format_is_counted() {
        for text in
            ["<changeSet id='1'/>", "- changeSet:", "{\"changeSet\": {}}", "--changeset a:1", "-- Changeset a:1"]
        {
            assert_eq!(count_changeset_words(text.as_bytes()), 1, "{text}");
        }
    }
}
