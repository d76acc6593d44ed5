//! The one way in which keys and fingerprints are made.

use std::io::{self, Read};
use std::path::Path;

use derive_more::{AsRef, Debug, Display};
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

/// SHA-256 over tagged fields. Tags and values carry their lengths, so no two lists of fields read alike.
#[derive(Clone)]
pub struct Hasher(Sha256);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, AsRef, Debug, Display)]
#[as_ref([u8])]
#[debug("{self}")]
#[display("{}", hex::encode(_0))]
pub struct Digest(#[serde(with = "hex")] pub [u8; 32]);

impl Hasher {
    pub fn new(purpose: &str) -> Self {
        let mut hasher = Self(Sha256::new());
        hasher.field("purpose", purpose);
        hasher
    }

    pub fn field(&mut self, tag: &str, value: impl AsRef<[u8]>) -> &mut Self {
        for part in [tag.as_bytes(), value.as_ref()] {
            self.0.update((part.len() as u64).to_be_bytes());
            self.0.update(part);
        }
        self
    }

    pub fn optional(&mut self, tag: &str, value: Option<impl AsRef<[u8]>>) -> &mut Self {
        if let Some(value) = value {
            self.field(tag, value);
        }
        self
    }

    pub fn finish(&self) -> Digest {
        Digest(self.0.clone().finalize().into())
    }
}

impl Digest {
    /// The plain SHA-256 of some bytes.
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub fn of_file(path: &Path) -> io::Result<Self> {
        Self::of_stream(&mut fs_err::File::open(path)?, |_| Ok(()))
    }

    /// Reads a stream to its end, showing each piece to `sink`.
    pub fn of_stream(input: &mut impl Read, mut sink: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<Self> {
        let mut hasher = Sha256::new();
        let mut buffer = vec![0; 32 << 10];
        loop {
            match input.read(&mut buffer) {
                Ok(0) => return Ok(Self(hasher.finalize().into())),
                Ok(count) => {
                    hasher.update(&buffer[..count]);
                    sink(&buffer[..count])?;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

impl Default for Digest {
    fn default() -> Self {
        Self::of(b"")
    }
}

impl std::str::FromStr for Digest {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_hashed_with_their_lengths() {
        let spelled_out = b"\0\0\0\0\0\0\0\x07purpose\0\0\0\0\0\0\0\x01p\0\0\0\0\0\0\0\x01a\0\0\0\0\0\0\0\x02bc";
        assert_eq!(Hasher::new("p").field("a", "bc").finish(), Digest::of(spelled_out));
        assert_ne!(Hasher::new("p").field("ab", "c").finish(), Digest::of(spelled_out));
        assert_eq!(Digest::of(b"abc").to_string(), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    }
}
