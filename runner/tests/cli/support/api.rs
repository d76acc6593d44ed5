//! A client of `pgstrata serve` that holds every answer against `docs/openapi.json`.

use std::io::{BufRead, BufReader};
use std::process::Child;
use std::sync::LazyLock;

use http::Response;
use reqwest::blocking::Client;
use serde_json::Value;

use super::Lab;

static DESCRIPTION: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../../../docs/openapi.json")).unwrap());

pub(crate) struct Api {
    pub(crate) server: Child,
    pub(crate) url: String,
    pub(crate) token_file: String,
    pub(crate) authorization: String,
}

impl Api {
    pub(crate) fn start(lab: &Lab, arguments: &[&str]) -> Self {
        let mut server = lab.spawn(&[&["serve", "--json", "--quiet"], arguments].concat());
        let line = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let [url, token_file] = ["url", "token_file"]
            .map(|name| serde_json::from_str::<Value>(&line).unwrap()[name].as_str().unwrap().to_owned());
        Self {
            server,
            url,
            authorization: format!("Bearer {}", fs_err::read_to_string(&token_file).unwrap()),
            token_file,
        }
    }

    /// `request` is a method and a path under `/v1`. An answer that is not JSON is given as a string.
    #[track_caller]
    pub(crate) fn call(&self, request: &str, body: &str, status: u16) -> Value {
        self.call_with(request, &[], body, status)
    }

    #[track_caller]
    pub(crate) fn call_with(&self, request: &str, headers: &[(&str, &str)], body: &str, status: u16) -> Value {
        let (method, path) = request.split_once(' ').unwrap();
        let own = [("Authorization", self.authorization.as_str())];
        let own = if headers.iter().any(|(name, _)| *name == own[0].0) { &[][..] } else { &own };
        let answer = http(method, &format!("{}/v1{path}", self.url), &[own, headers].concat(), body);
        assert_eq!(answer.status(), status, "{answer:?}");
        assert_eq!(answer.headers().contains_key("retry-after"), [429, 503].contains(&status));

        let is_id = |part: &str| uuid::Uuid::try_parse(part).is_ok();
        let template: Vec<_> = path.split('/').map(|part| if is_id(part) { "{id}" } else { part }).collect();
        let responses = &DESCRIPTION["paths"][format!("/v1{}", template.join("/"))][method.to_lowercase()]["responses"];
        let response = resolved(&responses[if status < 400 { status.to_string() } else { "default".into() }]);
        let Some(kind) = answer.headers().get("content-type") else {
            assert!(response.is_object() && response.get("content").is_none());
            return Value::Null;
        };
        let value = serde_json::from_str(answer.body()).unwrap_or_else(|_| answer.body().as_str().into());
        conforms(&value, &response["content"][kind.to_str().unwrap().split(';').next().unwrap()]["schema"]);
        value
    }
}

impl Drop for Api {
    fn drop(&mut self) {
        self.server.kill().and_then(|()| self.server.wait()).unwrap();
    }
}

pub(crate) fn http(method: &str, url: &str, headers: &[(&str, &str)], body: &str) -> Response<String> {
    let client = Client::builder().no_proxy().tls_certs_only([]).timeout(None).build().unwrap();
    let request = client.request(method.parse().unwrap(), url).body(body.to_owned());
    let answer = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)).send().unwrap();
    let mut response = Response::new(String::new());
    *response.status_mut() = answer.status();
    *response.headers_mut() = answer.headers().clone();
    *response.body_mut() = answer.text().unwrap();
    response
}

/// The path of the lease or the prepare that an answer describes.
pub(crate) fn path(kind: &str, answer: &Value) -> String {
    format!("/{kind}s/{}", answer[format!("{kind}_id")].as_str().unwrap())
}

fn resolved(node: &Value) -> &Value {
    node["$ref"].as_str().map_or(node, |place| DESCRIPTION.pointer(&place[1..]).unwrap())
}

fn conforms(value: &Value, schema: &Value) {
    let schema = resolved(schema);
    let list = |node: &Value| node.as_array().cloned().unwrap_or_default();
    let kinds: &[&str] = match value {
        Value::Null => &["null"],
        Value::Bool(_) => &["boolean"],
        Value::Number(number) if number.is_f64() => &["number"],
        Value::Number(_) => &["number", "integer"],
        Value::String(_) => &["string"],
        Value::Array(_) => &["array"],
        Value::Object(_) => &["object"],
    };
    assert!(
        kinds.iter().any(|kind| schema["type"] == *kind || list(&schema["type"]).contains(&(*kind).into())),
        "{value} is no {schema}"
    );
    assert!(schema.get("enum").is_none_or(|all| list(all).contains(value)), "{value} is no {schema}");
    assert!(
        list(&schema["required"]).iter().all(|name| value.get(name.as_str().unwrap()).is_some()),
        "{value} is no {schema}"
    );
    for (name, schema) in schema["properties"].as_object().into_iter().flatten() {
        value.get(name).inspect(|value| conforms(value, schema));
    }
    for part in list(&schema["allOf"]) {
        conforms(value, &part);
    }
    for item in list(value) {
        conforms(&item, &schema["items"]);
    }
}
