//! Saying how a plan differs from the nearest one that was built before. This is a function from values to words.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use answers::Input;
use host::Digest;
use serde::{Deserialize, Serialize};
use stage::{Plan, Step};

use crate::event::MissKind;
use crate::keys::KeyInputs;

/// A plan that a build was started on, with what lay under it.
#[derive(Serialize, Deserialize)]
pub(crate) struct BuildRecord<'a> {
    pub(crate) project: PathBuf,
    pub(crate) facts: KeyInputs,
    pub(crate) plan: Cow<'a, Plan>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct PlanDifference {
    /// How many steps are alike before it.
    pub(crate) position: usize,
    pub(crate) kind: MissKind,
    pub(crate) description: String,
}

impl BuildRecord<'_> {
    /// How the nearest of the earlier builds, which are newest first, differs from this one.
    pub(crate) fn difference(&self, earlier: &[Self]) -> Option<PlanDifference> {
        let nearness = |other: &&Self| {
            let identities: BTreeSet<_> = other.plan.steps.iter().map(|step| &step.identity).collect();
            let known = self.plan.steps.iter().any(|step| identities.contains(&step.identity));
            (known || other.project == self.project)
                .then(|| (self.changed_setting(other).is_none(), self.common_prefix(other)))
        };
        let other = earlier.iter().rev().filter(|other| nearness(other).is_some()).max_by_key(nearness)?;
        if let Some(description) = self.changed_setting(other) {
            return Some(PlanDifference { position: 0, kind: MissKind::SettingChanged, description });
        }
        let position = self.common_prefix(other);
        let step = self.plan.steps.get(position)?;
        let name = &step.identity;
        let (kind, description) = match other.plan.steps.get(position) {
            Some(old) if old.identity == *name => (MissKind::StepChanged, self.describe_edit(step, other)),
            Some(old) if other.plan.steps.iter().any(|old| old.identity == *name) => {
                (MissKind::StepMoved, format!("{name} now comes where {} was", old.identity))
            }
            Some(old) => (MissKind::StepAdded, format!("{name} is new, and comes where {} was", old.identity)),
            None => (MissKind::StepAdded, format!("{name} is new")),
        };
        Some(PlanDifference { position, kind, description })
    }

    /// The earlier builds, newest first, up to one that has the first `cached` steps. A large plan is slow to load.
    pub(crate) fn relevant(&self, earlier: impl Iterator<Item = Self>, cached: usize) -> Vec<Self> {
        let mut relevant = Vec::new();
        for other in earlier {
            let is_near = self.changed_setting(&other).is_none() && self.common_prefix(&other) >= cached.max(1);
            relevant.push(other);
            if is_near {
                break;
            }
        }
        relevant
    }

    /// Whether any step after the first `cached` is in an earlier build. A namesake counts only in the same project.
    pub(crate) fn repeats(&self, earlier: &[Self], cached: usize) -> bool {
        let rest: HashMap<_, _> = self.plan.steps[cached..].iter().map(|step| (&step.identity, step.digest)).collect();
        earlier.iter().any(|other| {
            let is_same = |old: &Step| {
                rest.get(&old.identity).is_some_and(|new| *new == old.digest || other.project == self.project)
            };
            other.plan.steps.iter().any(is_same)
        })
    }

    fn common_prefix(&self, other: &Self) -> usize {
        self.plan.steps.iter().zip(&other.plan.steps).take_while(|(new, old)| new.digest == old.digest).count()
    }

    /// Versions are named before the hashes that change along with them.
    fn changed_setting(&self, other: &Self) -> Option<String> {
        let all =
            |built: &Self| built.facts.clone().into_iter().chain(built.plan.settings.clone()).collect::<KeyInputs>();
        let new = all(self);
        let old = all(other);
        let readable = |value: Option<&String>| value.filter(|value| value.parse::<Digest>().is_err()).cloned();
        let changed: BTreeSet<&String> =
            new.keys().chain(old.keys()).filter(|name| new.get(*name) != old.get(*name)).collect();
        let spelled_out = changed.iter().find_map(|name| {
            let article = if name.starts_with("Java's") { "" } else { "the " };
            Some(format!("{article}{name} changed from {} to {}", readable(old.get(*name))?, readable(new.get(*name))?))
        });
        spelled_out.or_else(|| changed.first().map(|name| format!("there is a change in {name}")))
    }

    fn describe_edit(&self, step: &Step, other: &Self) -> String {
        let new = files(&self.plan);
        let old = files(&other.plan);
        let differs = |path: &&Path| new.get(path) != old.get(path);
        let is_origin = |path: &&Path| step.origin != step.identity && path.ends_with(step.origin_path());
        let mut causes: Vec<_> =
            step.files.iter().map(PathBuf::as_path).chain(new.keys().copied().filter(is_origin)).collect();
        causes.retain(differs);
        let mut causes: BTreeSet<String> = causes.iter().map(|path| format!("file {}", path.display())).collect();
        if let (Some(new), Some(old)) =
            (self.plan.properties.get(&step.origin), other.plan.properties.get(&step.origin))
        {
            let changed = new.iter().filter(|(name, value)| old.get(*name).is_some_and(|old| old != *value));
            causes.extend(changed.map(|(name, _)| format!("property {name}")));
        }
        if causes.is_empty() && step.runs_user_code {
            causes.insert("the class path".into());
        }
        if causes.is_empty() {
            let is_new = |input: &&Input| matches!(input, Input::Variable { .. }) && !other.plan.inputs.contains(input);
            causes.extend(self.plan.inputs.iter().filter(is_new).map(Input::subject));
        }
        let causes = Vec::from_iter(causes).join(" and ");
        format!("{} changed{}{causes}", step.identity, if causes.is_empty() { "" } else { ", through " })
    }
}

fn files(plan: &Plan) -> HashMap<&Path, Digest> {
    let hashed = plan.inputs.iter().filter_map(|input| match input {
        Input::File { path, digest } => Some((path.as_path(), *digest)),
        Input::Resource { name, digest } => Some((name.as_ref(), *digest)),
        _ => None,
    });
    hashed.collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keys::tests::plan;

    fn build_record(steps: &[&str]) -> BuildRecord<'static> {
        BuildRecord { project: "/p".into(), facts: KeyInputs::new(), plan: Cow::Owned(plan(steps)) }
    }

    fn description(new: &BuildRecord, earlier: &[BuildRecord]) -> Option<(usize, String)> {
        new.difference(earlier).map(|difference| (difference.position, difference.description))
    }

    #[test]
    fn the_first_step_that_differs_from_the_nearest_build_is_named() {
        let earlier = [build_record(&["a", "x"]), build_record(&["a", "b", "c"])];
        assert_eq!(description(&build_record(&["a", "b", "c2"]), &earlier), Some((2, "c changed".into())));
        assert_eq!(description(&build_record(&["a", "b", "c", "d"]), &earlier), Some((3, "d is new".into())));
        assert_eq!(description(&build_record(&["a", "c"]), &earlier[1..]), Some((1, "c now comes where b was".into())));
        assert_eq!(description(&build_record(&["a", "b"]), &earlier), None);
    }

    #[test]
    fn a_version_goes_before_any_step_and_a_stranger_explains_nothing() {
        let mut new = build_record(&["a2"]);
        new.plan.to_mut().settings.insert("Liquibase version".into(), "4.28.0".into());
        let expected = "the Liquibase version changed from 4.33.0 to 4.28.0";
        assert_eq!(description(&new, &[build_record(&["a"])]), Some((0, expected.into())));
        assert_eq!(description(&new, &[BuildRecord { project: "/other".into(), ..build_record(&["z"]) }]), None);
    }
}
