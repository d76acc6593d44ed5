//! A role that an application logs in as.

use crate::{Client, Result, ServerKind, password, quote_identifier, quote_literal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Role {
    pub has_password: bool,
}

impl Role {
    pub fn find(client: &Client, name: &str) -> Result<Option<Self>> {
        let query = format!(
            "SELECT rolpassword IS NOT NULL FROM pg_catalog.pg_authid WHERE rolname = {}::pg_catalog.name",
            quote_literal(name)
        );
        Ok(client
            .query(&query)?
            .into_iter()
            .flatten()
            .next()
            .map(|has| Self { has_password: has.as_deref() == Some("t") }))
    }

    /// What to tell a user whose application's role is not there.
    pub fn missing(name: &str) -> String {
        format!(
            "the application logs in as {name}, and no stage creates that role; create it with its grants in an `sql` stage"
        )
    }

    pub fn set_password(client: &Client, name: &str, password: &str) -> Result<()> {
        let hash = quote_literal(&password::hash(password, ServerKind::Instance));
        client.execute(&format!("ALTER ROLE {} PASSWORD {hash}", quote_identifier(name)))
    }
}
