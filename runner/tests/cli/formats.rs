//! What the first release wrote, from `testdata/shop` on PostgreSQL 15. The store's trees and index are left out.

use std::path::Path;
use std::time::Duration;

use remote::{Location, Pace, Remote};
use serde_json::{Value, json};
use statefs::{Purpose, Store, StoreOptions};

use crate::support::{HOST, Lab, succeed};

fn unpack(lab: &Lab, name: &str) {
    let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../testdata/format-1/{name}.tar.xz"));
    succeed(lab.program("tar").arg("-xf").arg(archive).arg("-C").arg(lab.path("")));
}

fn purchases(lab: &Lab, state: &str) -> String {
    lab.prepare(&["--no-steps", "--postgres=15", "--from", state]).query("SELECT count(*) FROM purchase_line")
}

#[test]
fn a_store_of_format_1_opens_whole() {
    let mut lab = Lab::new();
    unpack(&lab, "store");
    lab.store = lab.path("store");
    let (journal, verified) = (lab.json(&["journal", "verify"]), lab.json(&["cache", "verify"]));
    assert_eq!((&journal["checkpoint_count"], &verified["checked_count"]), (&json!(1), &json!(10)));
    assert_eq!(lab.json(&["config", "get", "cache.capacity.minStateAge"])["value"], "20m");
    let refs = lab.json(&["ls", "--refs"])["refs"].as_array().unwrap().clone();
    let facts =
        |named: &Value| json!([named["name"], named["labels"], named["pinned"], named["retain_until"].is_string()]);
    assert_eq!(
        refs.iter().map(facts).collect::<Value>(),
        json!([["release", ["v1"], true, false], ["with-data", [], false, true]])
    );
    lab.json(&["cache", "evict", "--all"]);
    assert_eq!(
        refs.iter().map(|named| purchases(&lab, named["state_id"].as_str().unwrap())).collect::<Vec<_>>(),
        ["0", "6"]
    );
}

/// The command line takes a ref only on the very programs that made it, so the chain is pulled by hand.
#[test]
fn a_remote_of_format_1_opens_whole() {
    let lab = Lab::new();
    unpack(&lab, "remote");
    let remote =
        Remote::open(&Location::parse("file://remote", &lab.path("")).unwrap(), Duration::from_secs(60), &HOST)
            .unwrap();
    assert_eq!(remote.refs(None, 10).unwrap().0.len(), 2);
    let stop_servers = std::sync::Arc::new(pg_runtime::stop_all);
    let options = StoreOptions {
        root: lab.store.clone(),
        owner: None,
        stop_servers,
        disk: journal::Disk::default(),
        boot: statefs::boot_id(),
    };
    let (store, target) = (Store::open(options).unwrap(), remote.find_ref("with-data").unwrap().unwrap().target);
    let work = store.begin(&Purpose::Upkeep).unwrap();
    for link in remote.chain(target, |_| false).unwrap().unwrap() {
        assert!(remote.pull(&work, &link, Pace::Any).unwrap());
    }
    work.finish().unwrap();
    assert_eq!((lab.states().len(), purchases(&lab, &target.state.to_string())), (3, "6".into()));
}
