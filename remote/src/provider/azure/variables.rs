//! The variables of Azure's own tools that `object_store` does not know.

use host::Environment;
use object_store::azure::AzureConfigKey as Key;
use url::Url;

const VARIABLES: [(&str, Key); 3] = [
    ("AZURE_STORAGE_ACCOUNT", Key::AccountName),
    ("AZURE_STORAGE_KEY", Key::AccessKey),
    ("IDENTITY_ENDPOINT", Key::MsiEndpoint),
];

/// A later setting replaces an earlier one.
pub(super) fn usual_settings(environment: &Environment) -> Vec<(Key, String)> {
    let mut settings = environment.text("AZURE_STORAGE_CONNECTION_STRING").map(connection_string).unwrap_or_default();
    settings.extend(VARIABLES.into_iter().filter_map(|(name, key)| Some((key, environment.text(name)?.into()))));
    settings
}

fn connection_string(text: &str) -> Vec<(Key, String)> {
    let field = |wanted: &str| {
        let mut fields = text.split(';').filter_map(|field| field.trim().split_once('='));
        fields.find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value.to_owned())
    };
    let endpoint = field("BlobEndpoint").or_else(|| {
        let protocol = field("DefaultEndpointsProtocol").unwrap_or_else(|| "https".into());
        Some(format!("{protocol}://{}.blob.{}", field("AccountName")?, field("EndpointSuffix")?))
    });
    // One with a shared access signature names the account only in its endpoint.
    let account = field("AccountName")
        .or_else(|| Some(Url::parse(endpoint.as_ref()?).ok()?.host_str()?.split('.').next()?.to_owned()));
    let settings = [
        (Key::AccountName, account),
        (Key::Endpoint, endpoint),
        (Key::AccessKey, field("AccountKey")),
        (Key::SasKey, field("SharedAccessSignature")),
    ];
    settings.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

#[cfg(test)]
mod tests {
    fn values(text: &str) -> Vec<String> {
        super::connection_string(text).into_iter().map(|(key, value)| format!("{key:?} {value}")).collect()
    }

    #[test]
    fn the_account_and_the_endpoint_follow_from_each_other() {
        assert_eq!(
            values("DefaultEndpointsProtocol=https;AccountName=shop;AccountKey=YQ==;EndpointSuffix=cloud.test"),
            ["AccountName shop", "Endpoint https://shop.blob.cloud.test", "AccessKey YQ=="]
        );
        assert_eq!(
            values("blobendpoint=https://shop.blob.cloud.test/; SharedAccessSignature=sv=1&sig=a%3D;"),
            ["AccountName shop", "Endpoint https://shop.blob.cloud.test/", "SasKey sv=1&sig=a%3D"]
        );
    }
}
