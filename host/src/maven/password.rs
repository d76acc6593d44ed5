//! Passwords that `mvn --encrypt-password` has encrypted with the master password of `settings-security.xml`.

use std::path::{Path, PathBuf};

use aws_lc_rs::cipher::{AES_128, DecryptionContext, PaddedBlockDecryptingKey, UnboundCipherKey};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use roxmltree::Document;

use crate::Digest;

/// The master password is itself encrypted, with this one.
const MASTER_PASSWORD_KEY: &str = "settings.security";
const SALT_BYTES: usize = 8;
const MAX_RELOCATIONS: usize = 8;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum PasswordError {
    #[error("is encrypted in the form of Maven 4, which pgstrata cannot read")]
    Maven4,
    #[error("is encrypted, and {} gives no master password", .0.display())]
    NoMaster(PathBuf),
    #[error("is not encrypted with the master password of {}", .0.display())]
    WrongMaster(PathBuf),
}

/// A password that is not encrypted is given back as it is.
pub(super) fn decrypt(password: &str, security_file: &Path) -> Result<String, PasswordError> {
    let Some(encrypted) = between_braces(password) else { return Ok(password.into()) };
    if encrypted.starts_with('[') {
        return Err(PasswordError::Maven4);
    }
    // Maven sends a password as it stands if it only happens to have braces in it.
    let Some(message) = Message::parse(encrypted) else { return Ok(password.into()) };
    let master = master_password(security_file).ok_or_else(|| PasswordError::NoMaster(security_file.into()))?;
    message.decrypt(&master).ok_or_else(|| PasswordError::WrongMaster(security_file.into()))
}

/// What stands outside the braces is a comment, in which a brace is written with a backslash.
fn between_braces(text: &str) -> Option<&str> {
    let (start, _) = text.match_indices('{').find(|(index, _)| !text[..*index].ends_with('\\'))?;
    Some(text[start + 1..].split_once('}')?.0)
}

fn master_password(file: &Path) -> Option<String> {
    let mut file = file.to_owned();
    for _ in 0..MAX_RELOCATIONS {
        let text = crate::Charset::Xml.read(&file).ok()??;
        let document = Document::parse(text.trim_start()).ok()?;
        let value = |name: &str| document.descendants().find(|node| node.has_tag_name(name))?.text();
        match value("relocation") {
            Some(other) => file.set_file_name(other.trim()),
            None => return Message::parse(between_braces(value("master")?)?)?.decrypt(MASTER_PASSWORD_KEY),
        }
    }
    None
}

struct Message {
    salt: Vec<u8>,
    cipher_text: Vec<u8>,
}

impl Message {
    /// In Base64: the salt, a byte that counts the filler, the cipher text, and the filler.
    fn parse(text: &str) -> Option<Self> {
        let bytes = STANDARD.decode(text.split_whitespace().collect::<String>()).ok()?;
        let (salt, rest) = bytes.split_at_checked(SALT_BYTES)?;
        let (filler, rest) = rest.split_first()?;
        let cipher_text = &rest[..rest.len().checked_sub(usize::from(*filler))?];
        let is_whole = !cipher_text.is_empty() && cipher_text.len().is_multiple_of(16);
        is_whole.then(|| Self { salt: salt.into(), cipher_text: cipher_text.into() })
    }

    /// AES in CBC mode. The two halves of the SHA-256 of password and salt are its key and its starting vector.
    fn decrypt(mut self, password: &str) -> Option<String> {
        let hash = Digest::of(&[password.as_bytes(), &self.salt].concat()).0;
        let (key, vector) = hash.split_last_chunk::<16>()?;
        let key = PaddedBlockDecryptingKey::cbc_pkcs7(UnboundCipherKey::new(&AES_128, key).ok()?).ok()?;
        let plain = key.decrypt(&mut self.cipher_text, DecryptionContext::Iv128(vector.into())).ok()?;
        String::from_utf8(plain.into()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Maven 3.8 has made these of `master pass` and of `sécret:1`.
    const MASTER: &str = "{cUUwIwr+B1sHvw36VifJwark7K0qVIAuHcAe8UCtoKQ=}";
    const PASSWORD: &str = "{x56c6uNnY6IHLxncF4nRfsY9OsAW/a4Qti8EjGBO7Nw=}";

    #[test]
    fn what_maven_has_encrypted_is_read_and_other_passwords_stay() {
        let folder = tempfile::tempdir().unwrap();
        let [file, moved] = ["security.xml", "moved.xml"].map(|name| folder.path().join(name));
        assert_eq!(decrypt(PASSWORD, &file), Err(PasswordError::NoMaster(file.clone())));
        let write = |file, inner| fs_err::write(file, format!("<settingsSecurity>{inner}</settingsSecurity>")).unwrap();
        write(&file, format!("<relocation>{}</relocation>", moved.display()));
        write(&moved, format!("<master>\n {MASTER}\n</master>"));

        assert_eq!(decrypt(PASSWORD, &file).unwrap(), "sécret:1");
        assert_eq!(decrypt(&format!(r"reset \{{in May\}} {PASSWORD} by ops"), &file).unwrap(), "sécret:1");
        assert_eq!(decrypt(MASTER, &file), Err(PasswordError::WrongMaster(file.clone())));
        assert_eq!(decrypt("{[name=master,version=4.0]YQ==}", &file), Err(PasswordError::Maven4));
        for plain in ["", "a{b}c", "{}", "${env.UNSET}", "{YWJj}", "}{"] {
            assert_eq!(decrypt(plain, &file).unwrap(), plain);
        }
    }
}
