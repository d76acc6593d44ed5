//! Google's external accounts.

use serde_json::{Value, json};

use super::storage::{EMPTY_LISTING, Storage, assert_has};
use crate::support::Lab;

const FEDERATED: &str = "200 OK\n\n{\"access_token\": \"FEDERATED\", \"expires_in\": 3600}";

fn with_account(source: impl Fn(&str) -> Value) -> (Storage, Lab, Value) {
    let (storage, mut lab) = Storage::with_lab("gs://cache/team");
    lab.set("GOOGLE_BASE_URL", &storage.url).set("GOOGLE_APPLICATION_CREDENTIALS", "account.json");
    let account = json!({
        "type": "external_account",
        "audience": "//pool/a&b",
        "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "token_url": format!("{}/exchange", storage.url),
        "credential_source": source(&storage.url),
    });
    lab.write("account.json", account.to_string());
    (storage, lab, account)
}

#[test]
fn a_jobs_token_is_exchanged_for_that_of_a_service_account() {
    let (storage, lab, mut account) = with_account(|url| {
        let format = json!({"type": "json", "subject_token_field_name": "value"});
        json!({"url": format!("{url}/job?audience=a"), "headers": {"Authorization": "Bearer SECRET"}, "format": format})
    });
    account["service_account_impersonation_url"] = format!("{}/shop:generateAccessToken", storage.url).into();
    lab.write("account.json", account.to_string());
    let job = "200 OK\n\n{\"value\": \"JOB\"}";
    let own = "200 OK\n\n{\"accessToken\": \"OWN\", \"expireTime\": \"2999-01-01T00:00:00.5Z\"}";
    storage.will_answer(&[job, FEDERATED, own, EMPTY_LISTING]);
    lab.json(&["cache", "refs"]);
    let requests = storage.requests();
    assert_has(&requests[0], &["GET ", "/job?audience=a", "authorization: Bearer SECRET"]);
    assert_has(&requests[1], &["POST ", "/exchange", "token-exchange&", "audience=%2F%2Fpool%2Fa%26b&", "token=JOB"]);
    assert_has(&requests[2], &[":generateAccessToken", "Bearer FEDERATED", r#""lifetime":"3600s""#, "cloud-platform"]);
    assert_has(&requests[3], &["/cache?", "Bearer OWN"]);

    storage.will_answer(&[job, "400 -\n\n{\"error\": \"invalid_grant\", \"error_description\": \"SECRET\"}"]);
    storage.assert_fails(&lab, "token_url answers 400 Bad Request (invalid_grant)");
    storage.will_answer(&["200 OK\n\nSECRET"]);
    storage.assert_fails(&lab, "credential_source gives no token");
}

#[test]
fn a_token_in_a_file_is_exchanged_also_for_the_account_that_gcloud_has_saved() {
    let (storage, mut lab, account) = with_account(|_| json!({"file": "token"}));
    storage.assert_is_not_asked(&lab, "project/token");
    lab.write("token", "JOB\n");
    lab.write(".config/gcloud/application_default_credentials.json", account.to_string());
    storage.will_answer(&[FEDERATED, EMPTY_LISTING]);
    lab.set("GOOGLE_APPLICATION_CREDENTIALS", "").json(&["cache", "refs"]);
    let requests = storage.requests();
    assert!(requests[0].ends_with("&subject_token=JOB") && requests[1].contains("Bearer FEDERATED"), "{requests:?}");
}

#[test]
fn other_credentials_are_refused_by_name_and_a_token_is_the_way_round() {
    let (storage, mut lab, mut account) = with_account(|_| json!({"executable": {"command": "SECRET"}}));
    storage.assert_is_not_asked(&lab, r#"\"executable\", which pgstrata cannot use; set GOOGLE_BEARER_TOKEN"#);
    for (source, reason) in [(json!({"url": "/relative"}), "not valid"), (json!("SECRET"), "wrong type")] {
        account["credential_source"] = source;
        lab.write("account.json", account.to_string());
        storage.assert_is_not_asked(&lab, reason);
    }
    lab.write("account.json", r#"{"type": "impersonated_service_account"}"#);
    storage.assert_is_not_asked(&lab, "impersonated_service_account");
    storage.assert_is_sent(lab.set("GOOGLE_BEARER_TOKEN", "GIVEN"), &["Bearer GIVEN"]);
    lab.set("GOOGLE_BEARER_TOKEN", "").set("PGSTRATA_REMOTE", "gs://cache/public-readonly");
    assert!(!storage.assert_is_sent(&lab, &["public-readonly"]).contains("authorization"));
}
