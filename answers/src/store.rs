//! Keeping answers, and finding one that still holds.
//!
//! An answer is two lines of JSON: its inputs, and its value. So a large value is parsed only if its inputs hold.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use host::{Digest, Hasher, RevisionFiles};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use statefs::{CacheKey, Plans};

use crate::Input;

/// A question may have several answers, for different inputs.
pub struct Answers {
    files: Plans,
    revision: Option<RevisionFiles>,
}

#[derive(Debug)]
pub struct Answer<T> {
    pub id: AnswerId,
    pub inputs: Vec<Input>,
    pub value: T,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AnswerId {
    pub question: CacheKey,
    content: Digest,
}

/// Checks each input once, since the answers to one question share most of theirs.
pub struct Verifier<'a> {
    holds: Box<dyn Fn(&Input) -> bool + 'a>,
    verdicts: HashMap<Input, bool>,
}

impl Answers {
    pub fn new(files: Plans) -> Self {
        Self { files, revision: None }
    }

    /// A revision's copy is somewhere else each time, so its paths are kept as those of the work tree.
    #[must_use]
    pub fn of_revision(self, revision: Option<RevisionFiles>) -> Self {
        Self { revision, ..self }
    }

    pub fn remember(&self, question: &Hasher, inputs: &[Input], value: &impl Serialize) -> io::Result<AnswerId> {
        let text = format!("{}\n{}", self.to_json(&inputs)?, self.to_json(value)?);
        let id = AnswerId { question: key(question), content: Digest::of(text.as_bytes()) };
        self.files.add(id.question, text.as_bytes()).map(|()| id)
    }

    /// The most recently used answer whose inputs hold, and whose value `accept` takes.
    pub fn recall<T: DeserializeOwned>(
        &self,
        question: &Hasher,
        verifier: &mut Verifier<'_>,
        mut accept: impl FnMut(&T) -> bool,
    ) -> Option<Answer<T>> {
        let read = |bytes: &[u8]| self.read(question, bytes, verifier).filter(|answer| accept(&answer.value));
        self.files.find(key(question), read).inspect_err(|error| tracing::debug!(%error, "no answers")).ok()?
    }

    /// Every answer whose inputs hold, most recently used first. Each is read when its turn comes.
    pub fn recall_all<T: DeserializeOwned>(
        &self,
        question: &Hasher,
        mut verifier: Verifier<'_>,
    ) -> impl Iterator<Item = Answer<T>> {
        let all = self.files.all(key(question)).into_iter().flatten();
        all.filter_map(move |bytes| self.read(question, &bytes, &mut verifier))
    }

    /// An answer as another machine can [`adopt`](Self::adopt) it, if it is still here.
    pub fn export(&self, id: AnswerId) -> io::Result<Option<Vec<u8>>> {
        self.files.find(id.question, |bytes| (Digest::of(bytes) == id.content).then(|| bytes.to_vec()))
    }

    /// Keeps another machine's answer, if [`Self::recall`] would give it.
    pub fn adopt<T: DeserializeOwned>(
        &self,
        question: &Hasher,
        bytes: &[u8],
        verifier: &mut Verifier<'_>,
        accept: impl FnOnce(&T) -> bool,
    ) -> Option<Answer<T>> {
        let answer = self.read(question, bytes, verifier).filter(|answer| accept(&answer.value))?;
        self.files.add(answer.id.question, bytes).ok();
        Some(answer)
    }

    /// A value as it is kept, which is the same for a revision's copy as for the work tree.
    pub fn to_json(&self, value: &impl Serialize) -> io::Result<String> {
        let json = serde_json::to_string(value)?;
        Ok(self.revision.iter().fold(json, |json, revision| relocate(&json, &revision.copy, &revision.work_tree)))
    }

    fn read<T: DeserializeOwned>(
        &self,
        question: &Hasher,
        bytes: &[u8],
        verifier: &mut Verifier<'_>,
    ) -> Option<Answer<T>> {
        let text = std::str::from_utf8(bytes).ok()?;
        let moved = self.revision.as_ref().map(|revision| relocate(text, &revision.work_tree, &revision.copy));
        let (inputs, value) = moved.as_deref().unwrap_or(text).split_once('\n')?;
        let inputs: Vec<Input> = serde_json::from_str(inputs).ok()?;
        let value = verifier.all_hold(&inputs).then(|| serde_json::from_str(value).ok())??;
        Some(Answer { id: AnswerId { question: key(question), content: Digest::of(bytes) }, inputs, value })
    }
}

impl<'a> Verifier<'a> {
    pub fn new(holds: impl Fn(&Input) -> bool + 'a) -> Self {
        Self { holds: Box::new(holds), verdicts: HashMap::new() }
    }

    /// For earlier answers that are wanted whether or not they hold.
    pub fn trusting() -> Self {
        Self::new(|_| true)
    }

    fn all_hold(&mut self, inputs: &[Input]) -> bool {
        inputs.iter().all(|input| *self.verdicts.entry(input.clone()).or_insert_with(|| (self.holds)(input)))
    }
}

fn key(question: &Hasher) -> CacheKey {
    CacheKey(question.finish().0)
}

/// Replaces one folder by another in all of the paths that some JSON has.
fn relocate(json: &str, from: &Path, to: &Path) -> String {
    let [from, to] = [from, to].map(|path| serde_json::json!(path.to_string_lossy()).to_string());
    let [below_from, below_to] = [&from, &to].map(|quoted| format!("{}/", &quoted[..quoted.len() - 1]));
    json.replace(&below_from, &below_to).replace(&from, &to)
}

#[cfg(test)]
mod tests {
    use host::{Environment, Host};

    use super::*;

    #[test]
    fn an_answer_comes_back_while_its_inputs_are_as_they_were() {
        let top = tempfile::tempdir().unwrap();
        let mut host = Host::new(Environment { folder: top.path().into(), variables: [].into() }, "unused".into());
        let answers = Answers::new(Plans::new(top.path().into()));
        let question = Hasher::new("question");
        let remember = |host: &Host, value: u32| {
            let inputs = [Input::of_path("a".into(), host), Input::of_variable("v".into(), host)];
            answers.remember(&question, &inputs, &value).unwrap()
        };
        let recall = |host: &Host| {
            let found = answers.recall(&question, &mut Verifier::new(|input| input.holds(host)), |_: &u32| true);
            found.map(|answer| (answer.value, answer.id))
        };
        let without_file = remember(&host, 1);
        fs_err::write(top.path().join("a"), "").unwrap();
        assert_eq!(recall(&host), None);
        let with_file = remember(&host, 2);
        assert_eq!(recall(&host), Some((2, with_file)));
        fs_err::remove_file(top.path().join("a")).unwrap();
        assert_eq!(recall(&host), Some((1, without_file)));
        host.environment.variables.insert("V".into(), "".into());
        assert_eq!(recall(&host), None);
    }

    #[test]
    fn an_answer_about_the_work_tree_serves_the_copy_of_a_revision() {
        let top = tempfile::tempdir().unwrap();
        let answers = || Answers::new(Plans::new(top.path().into()));
        let question = Hasher::new("question");
        answers().remember(&question, &[], &["/work", "/work/a", "/worker"]).unwrap();
        let revision = RevisionFiles { work_tree: "/work".into(), tree_id: String::new(), copy: "/copy".into() };
        let found = answers().of_revision(Some(revision)).recall(&question, &mut Verifier::trusting(), |_| true);
        assert_eq!(found.map(|answer: Answer<Vec<String>>| answer.value).unwrap(), ["/copy", "/copy/a", "/worker"]);
    }
}
