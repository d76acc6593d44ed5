//! The values that a changelog has used, of which those that no tracked file gives are secrets.

use std::path::PathBuf;

use host::{Host, Parameter, filled_placeholders, searchable};

use crate::ProjectFiles;
use crate::logged_input::LoggedInput;
use crate::resource_copy::ResourceCopy;

#[derive(Default)]
pub(crate) struct UsedParameters {
    /// Those from outside the changelog that have yet to be judged.
    given: Vec<Parameter>,
    /// The same for those that the changelog defines.
    defined: Vec<Parameter>,
    pub(crate) has_secret: bool,
}

impl UsedParameters {
    pub(crate) fn add(&mut self, parameter: Parameter, is_given: bool) {
        if is_given { &mut self.given } else { &mut self.defined }.push(parameter);
    }

    pub(crate) fn judge_given(&mut self, host: &Host) {
        self.has_secret |= host.find_secrets(std::mem::take(&mut self.given));
    }

    /// Judges what the files that Liquibase has read define, and what a build has filled into them.
    pub(crate) fn judge_files(
        &mut self,
        inputs: &[LoggedInput],
        project: Option<(&ResourceCopy, &dyn ProjectFiles)>,
        host: &Host,
    ) {
        let mut files: Vec<PathBuf> = Vec::new();
        for input in inputs {
            let LoggedInput::File { path, .. } = input else { continue };
            let source = project.and_then(|(copy, files)| files.source_of(&copy.name_of(path)?));
            if let Some(source) = &source
                && let (Ok(template), Ok(filled)) = (fs_err::read(source), fs_err::read(path))
                && template != filled
            {
                let name = source.file_name().unwrap_or_default().to_string_lossy();
                self.given.extend(filled_placeholders(&searchable(&template), &searchable(&filled), &name));
            }
            files.push(source.unwrap_or_else(|| path.clone()));
        }
        self.judge_given(host);
        self.has_secret |= host.find_secrets_of_files(std::mem::take(&mut self.defined), &files);
    }
}
