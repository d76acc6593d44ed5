//! What an application's own settings say of its database on this machine.

/// Where an application expects a server on this machine.
#[derive(Clone, Default)]
pub struct LocalSettings {
    pub port: Option<u16>,
    pub logins: Vec<LocalLogin>,
}

#[derive(Clone)]
pub struct LocalLogin {
    pub user: String,
    pub password: String,
    pub runs_changelog: bool,
}
