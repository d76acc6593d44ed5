//! Hashing a password for the server, which gets only the hash because it may log its statements.

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

use crate::ServerKind;

/// A SCRAM-SHA-256 secret (RFC 5802), as PostgreSQL stores it.
///
/// Its 4,096 rounds make guessing slow, and cost the server some milliseconds at each check. A build's password is
/// random and used once, so one round protects it as well. SCRAM clients would refuse that, but a build has none.
pub(crate) fn hash(password: &str, kind: ServerKind) -> String {
    if kind == ServerKind::Instance {
        return postgres_protocol::password::scram_sha_256(password.as_bytes());
    }
    let salt = uuid::Uuid::new_v4().into_bytes();
    let salted = hmac(password.as_bytes(), &[&salt[..], &1_u32.to_be_bytes()].concat());
    let stored_key = Sha256::digest(hmac(&salted, b"Client Key"));
    let [salt, stored_key, server_key] =
        [&salt[..], &stored_key, &hmac(&salted, b"Server Key")].map(|bytes| BASE64_STANDARD.encode(bytes));
    format!("SCRAM-SHA-256$1:{salt}${stored_key}:{server_key}")
}

fn hmac(key: &[u8], message: &[u8]) -> Vec<u8> {
    // HMAC takes a key of any length.
    Hmac::<Sha256>::new_from_slice(key)
        .map(|mac| mac.chain_update(message).finalize().into_bytes().to_vec())
        .unwrap_or_default()
}
