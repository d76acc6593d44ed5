//! Letting an application reach a new instance with its own local settings, so that it needs no variables.

use pg_runtime::Role;
use statefs::{Catalog, Instance};

use super::context::UpRun;
use crate::error::Result;

/// Only root could listen on a lower one.
const FIRST_OPEN_PORT: u16 = 1024;

impl UpRun<'_, '_> {
    /// The application's port, unless a program listens there or a stopped instance will.
    pub(super) fn local_port(&self) -> Result<Option<u16>> {
        let Some(port) = self.options.local.port.filter(|port| *port >= FIRST_OPEN_PORT) else { return Ok(None) };
        let instances = self.engine.store.read(Catalog::instances)?;
        Ok((instances.iter().all(|instance| instance.port != port) && super::port::is_free(port)).then_some(port))
    }

    /// The password that the application has for the superuser of an instance at this port.
    pub(super) fn local_password(&self, port: u16, superuser: &str) -> Option<String> {
        let local = Some(&self.options.local).filter(|local| local.port == Some(port))?;
        local.logins.iter().find(|login| login.user == superuser).map(|login| login.password.clone())
    }

    /// Gives the application's other roles their passwords, if they have none. The changelog's own role is created if
    /// the superuser has run in its place.
    pub(super) fn admit_local_logins(&self, instance: &Instance) -> Result<()> {
        let local = &self.options.local;
        for login in
            local.logins.iter().filter(|login| local.port == Some(instance.port) && login.user != instance.username)
        {
            let client = self.engine.connection(instance)?.connect_with_defaults()?;
            match Role::find(&client, &login.user)? {
                Some(Role { has_password: true }) => {}
                Some(_) => Role::set_password(&client, &login.user, &login.password)?,
                None if login.runs_changelog => {
                    self.engine.server_of(instance)?.add_user(&login.user, &login.password)?;
                }
                None => self.host().events.warn_once(Role::missing(&login.user)),
            }
        }
        Ok(())
    }
}
