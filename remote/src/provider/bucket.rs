//! What each provider is told of the remote's URL.

pub(super) struct Bucket<'a> {
    pub(super) name: &'a str,
    /// Its requests go without credentials.
    pub(super) is_anonymous: bool,
}
