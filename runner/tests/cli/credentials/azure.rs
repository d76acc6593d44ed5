//! Azure's variables, and `az login`.

use super::storage::{Storage, assert_has};

#[test]
fn azure_is_reached_with_the_variables_of_its_own_tools() {
    let (storage, mut lab) = Storage::with_lab("az://cache/team");
    let endpoint = format!("BlobEndpoint={}/shop", storage.url);
    lab.set("AZURE_STORAGE_CONNECTION_STRING", format!("AccountName=shop;AccountKey=YQ==;{endpoint}"));
    storage.assert_is_sent(&lab, &["/shop/cache?", "SharedKey shop:"]);
    lab.set("AZURE_STORAGE_CONNECTION_STRING", format!("{endpoint};SharedAccessSignature=sv=1&sig=SIGNED"));
    storage.assert_is_sent(&lab, &["sig=SIGNED"]);
    lab.set("AZURE_STORAGE_CONNECTION_STRING", "").set("AZURE_STORAGE_ENDPOINT", &storage.url);
    lab.set("AZURE_STORAGE_ACCOUNT", "other").set("AZURE_STORAGE_KEY", "YQ==");
    storage.assert_is_sent(&lab, &["SharedKey other:"]);
}

#[test]
fn the_account_of_az_login_is_used_unless_a_managed_identity_answers_first() {
    let (storage, mut lab) = Storage::with_lab("az://cache/team");
    lab.set("AZURE_STORAGE_ENDPOINT", &storage.url).set("AZURE_STORAGE_ACCOUNT", "shop");
    lab.install_script("az", r#"echo "$*" > asked; echo '{"accessToken": "LOGIN", "expires_on": 4000000000}'"#);
    storage.assert_is_sent(&lab, &["/cache?", "Bearer LOGIN"]);
    assert_has(&fs_err::read_to_string(lab.project.join("asked")).unwrap(), &["get-access-token", "storage.azure.com"]);

    lab.write(".azure/azureProfile.json", "\u{feff}{\"subscriptions\": [{}]}");
    storage.will_answer(&["200 OK\n\n{\"access_token\": \"MANAGED\", \"expires_on\": \"4000000000\"}"]);
    storage.assert_is_sent(&lab, &["Bearer MANAGED"]);
    lab.install_script("az", "echo SECRET has expired >&2; exit 1");
    storage.assert_fails(&lab, "`az account get-access-token`, which has failed");

    lab.install_script("az", r#"echo '{"accessToken": "LOGIN"}'"#);
    let requests = storage.assert_fails(lab.set("AZURE_MSI_ENDPOINT", ""), "403");
    assert!(matches!(&requests[..], [only] if only.contains("Bearer LOGIN")), "{requests:?}");
    storage.assert_is_sent(lab.set("AZURE_STORAGE_KEY", "YQ=="), &["SharedKey shop:"]);
}
