#[derive(Debug, thiserror::Error)]
#[error("{message}{}", line.map(|line| format!(" at line {line}")).unwrap_or_default())]
pub(crate) struct Error {
    pub(crate) line: Option<usize>,
    pub(crate) message: String,
    pub(crate) hint: Option<&'static str>,
}
