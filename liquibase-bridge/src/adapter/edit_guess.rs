//! Guessing how much of a plan an edit has left alone, before Liquibase has read the changelog again.

use std::path::Path;

use answers::Input;
use memchr::memmem;
use stage::Plan;

/// How many steps come before the first that has probably changed.
///
/// `changed` are the inputs that no longer hold, and `has_grown` says whether the last file has more changesets.
pub(super) fn unchanged_steps(plan: &Plan, changed: &[&Input], has_grown: impl FnOnce() -> bool) -> usize {
    let has_changed = |file: &Path| changed.iter().any(|input| is_of_file(input, file));
    for (index, step) in plan.steps.iter().enumerate() {
        if step.files.iter().any(|file| has_changed(file)) {
            return index;
        }
        // Within a file, people edit the last changeset or add one after it.
        let next = plan.steps.get(index + 1);
        if next.is_none_or(|next| next.origin != step.origin) && has_changed(step.origin_path()) {
            return index + usize::from(next.is_none() && has_grown());
        }
    }
    plan.steps.len()
}

/// The input of the file in which the last step stands.
pub(super) fn last_changelog(plan: &Plan) -> Option<&Input> {
    let file = plan.steps.last()?.origin_path();
    plan.inputs.iter().find(|input| is_of_file(input, file))
}

/// It grows when a changeset is added, in any format.
pub(super) fn count_changeset_words(text: &[u8]) -> usize {
    ["hangeSet", "hangeset"].iter().map(|word| memmem::find_iter(text, word).count()).sum()
}

/// Liquibase names a file from its search path, and an input from the working folder.
fn is_of_file(input: &Input, file: &Path) -> bool {
    match input {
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
        let step = stage::Step { origin: "log.sql".into(), ..stage::Step::default() };
        let mut plan = Plan { steps: vec![step; 4], ..Plan::default() };
        plan.steps[0].origin = "first.xml".into();
        plan.steps[1].files.push("db/data.csv".into());
        plan.inputs = ["db/first.xml", "db/data.csv", "db/log.sql", "db/master.xml"].map(file).into();
        let guess = |path, count| unchanged_steps(&plan, &[&file(path)], || count > 3);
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
