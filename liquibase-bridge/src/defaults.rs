//! Liquibase's defaults files, as far as this side must read them. Liquibase reads them again by itself.

use std::path::PathBuf;

use host::{Charset, Digest, Environment, Events, Hasher, TextError, normal_name};
use stage::Target;

use crate::Invocation;
use crate::properties::{Properties, is_comment, properties};
use crate::setting_name::key_matches;
use crate::target::target_of;

/// The defaults file and the `.local` one beside it, which takes precedence.
pub struct Defaults<'a> {
    invocation: &'a Invocation,
    environment: &'a Environment,
    local: DefaultsFile,
    main: DefaultsFile,
}

pub(crate) struct DefaultsFile {
    pub(crate) path: PathBuf,
    /// `None` if it is missing.
    pub(crate) bytes: Option<Vec<u8>>,
    pub(crate) entries: Properties,
}

impl<'a> Defaults<'a> {
    pub fn read(invocation: &'a Invocation, environment: &'a Environment) -> Result<Self, TextError> {
        let name = invocation.option("defaults-file").or_else(|| variable(environment, "defaultsfile"));
        let name = name.unwrap_or("liquibase.properties");
        let local =
            name.strip_suffix(".properties").map_or_else(|| name.into(), |stem| format!("{stem}.local.properties"));
        let read = |name: &str| {
            let bytes = host::read_if_present(&environment.folder.join(name))?;
            let text = Charset::Latin1.decode(bytes.as_deref().unwrap_or_default(), name.as_ref())?;
            Ok(DefaultsFile { path: name.into(), entries: properties(&text, name.as_ref())?, bytes })
        };
        Ok(Self { invocation, environment, local: read(&local)?, main: read(name)? })
    }

    /// The database and the user that they name.
    pub fn target(&self) -> Target {
        target_of(self.get("url").as_deref(), self.get("username").as_deref())
    }

    pub fn has_file(&self) -> bool {
        self.main.bytes.is_some()
    }

    /// A setting such as `url`, from the options, the environment or the files.
    pub fn get(&self, name: &str) -> Option<String> {
        self.written(name).filter(|value| !value.is_empty())
    }

    /// As [`Self::get`], also if it is set to nothing.
    pub fn written(&self, name: &str) -> Option<String> {
        let wanted = normal_name(name);
        let mut entries = self.files().into_iter().flat_map(|file| &file.entries);
        let in_files = || entries.find(|(key, _)| key_matches(key, &wanted)).map(|(_, value)| value.trim().into());
        let given = self.invocation.option(name).or_else(|| variable(self.environment, &wanted));
        given.map(Into::into).or_else(in_files)
    }

    /// Both files, in order of precedence.
    pub(crate) fn files(&self) -> [&DefaultsFile; 2] {
        [&self.local, &self.main]
    }

    pub(crate) fn digest(&self) -> Digest {
        Hasher::new("defaults")
            .optional("local", self.local.bytes.as_ref())
            .optional("file", self.main.bytes.as_ref())
            .finish()
    }

    /// Liquibase reads these files as ISO-8859-1, whatever they were saved as.
    pub(crate) fn warn_of_non_ascii(&self, events: &Events) {
        for DefaultsFile { path, bytes, .. } in self.files() {
            let bytes = bytes.as_deref().filter(|bytes| !host::has_byte_order_mark(bytes)).unwrap_or_default();
            if let Some(index) = host::searchable(bytes).lines().position(|line| !line.is_ascii() && !is_comment(line))
            {
                let rule = r"Liquibase reads this line as ISO-8859-1; write letters outside ASCII as in \u00e9";
                events.warn(format!("{}:{}: {rule}", path.display(), index + 1));
            }
        }
    }
}

fn variable<'a>(environment: &'a Environment, wanted: &str) -> Option<&'a str> {
    let is_it = |name: &str| normal_name(name).starts_with("liquibase") && key_matches(name, wanted);
    environment.variables.iter().rev().find_map(|(name, value)| is_it(name.to_str()?).then(|| value.to_str())?)
}
