use std::io;

use host::{Cancelled, innermost};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Store(#[from] statefs::Error),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error("the remote's URL {0}")]
    Location(String),
    #[error("the remote cannot be used: {0}")]
    Unavailable(String),
    #[error("the remote's object {name} is damaged: {reason}")]
    Damaged { name: String, reason: String },
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn damaged(name: &str, reason: impl std::fmt::Display) -> Self {
        Self::Damaged { name: name.into(), reason: reason.to_string() }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Store(error.into()))
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        let error = match error {
            object_store::Error::Generic { store, source } => match source.downcast() {
                Ok(own) => return *own,
                Err(source) => object_store::Error::Generic { store, source },
            },
            other => other,
        };
        let (text, cause) = (error.to_string(), innermost(&error).to_string());
        Self::Unavailable(without_secrets(&if text.contains(&cause) { text } else { format!("{text}: {cause}") }))
    }
}

/// So that an error of a source of credentials passes through `object_store` unchanged.
impl From<Error> for object_store::Error {
    fn from(error: Error) -> Self {
        Self::Generic { store: "pgstrata", source: Box::new(error) }
    }
}

/// A URL's query may be a signature, and a server's answer may quote the request with its token.
fn without_secrets(message: &str) -> String {
    let (summary, response) = message.split_at(message.find(['<', '{', '\n']).unwrap_or(message.len()));
    let code = response.split_once("<Code>").and_then(|(_, rest)| rest.split('<').next());
    let words = summary.split_whitespace().filter_map(|word| word.split('?').next()).chain(code);
    words.collect::<Vec<_>>().join(" ").chars().take(500).collect()
}

impl From<host::TextError> for Error {
    fn from(error: host::TextError) -> Self {
        Self::Unavailable(error.to_string())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_message_keeps_neither_a_signature_nor_the_servers_answer() {
        let message = "GET https://a.test/b?sig=SECRET failed: <?xml?><Error><Code>Denied</Code><Token>SECRET</Token>";
        assert_eq!(super::without_secrets(message), "GET https://a.test/b failed: Denied");
    }
}
