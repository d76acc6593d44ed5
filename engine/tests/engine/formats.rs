//! What a released version of the shared cache's format looked like, on PostgreSQL 15.

use std::process::Command;
use std::time::Duration;

use engine::Recipe;
use pg_runtime::PostgresChoice;
use remote::{Location, PullPolicy, Remote};
use statefs::{Catalog, Purpose};

use crate::support::{TestProject, value};

/// The engine takes a ref only on the very programs that made it, so the chain is pulled by hand.
#[test]
fn a_remote_of_format_1_opens_whole() {
    let project = TestProject::new();
    let archive = concat!(env!("CARGO_MANIFEST_DIR"), "/../testdata/format-1/remote.tar.xz");
    assert!(Command::new("tar").args(["-xf", archive, "-C"]).arg(project.path("")).status().unwrap().success());
    let location = Location::parse("file://remote", &project.path("")).unwrap();
    let remote = Remote::open(&location, Duration::from_secs(60), &project.host).unwrap();
    assert_eq!(remote.refs(None, 10).unwrap().refs.len(), 2);

    let store = project.engine.store();
    let target = remote.find_ref("with-data").unwrap().unwrap().target;
    let work = store.begin(&Purpose::Upkeep).unwrap();
    for link in remote.chain(target, |_| false).unwrap().unwrap() {
        assert!(remote.pull(&work, &link, PullPolicy::Any).unwrap());
    }
    work.finish().unwrap();
    assert_eq!(store.read(Catalog::states).unwrap().len(), 3);

    let mut recipe = Recipe { from: Some(target.state), ..project.blank() };
    recipe.server.postgres = PostgresChoice::Version("15".into());
    assert_eq!(value(&project.prepare(&recipe), "SELECT count(*) FROM purchase_line"), "6");
}
