use derive_more::{Display, FromStr};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

macro_rules! id {
    ($name:ident) => {
        #[derive(
            Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, Display, FromStr,
        )]
        #[serde(transparent)]
        pub struct $name(pub Uuid);

        impl $name {
            pub fn random() -> Self {
                Self(Uuid::new_v4())
            }

            /// The prefix that is shown to people.
            pub fn short(self) -> String {
                self.to_string()[..8].to_owned()
            }
        }
    };
}

id!(StateId);
id!(InstanceId);
id!(WorkId);

/// The hash by which a state is found again. Several states may share one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, derive_more::Debug, Display)]
#[debug("{self}")]
#[display("{}", hex::encode(_0))]
pub struct CacheKey(#[serde(with = "hex")] pub [u8; 32]);

impl std::str::FromStr for CacheKey {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self)
    }
}
