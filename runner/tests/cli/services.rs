//! Which database a folder means: among several services, after a rename, and in copies and worktrees.

use std::path::PathBuf;

use crate::support::{Lab, copy, formatted_sql};

/// A repository with a changelog of one table in each of these folders.
fn repository(folders: &[&str]) -> Lab {
    let lab = Lab::new();
    for folder in folders {
        let table = folder.replace('/', "_");
        lab.write(&format!("{folder}/db/log.sql"), formatted_sql(&[&format!("CREATE TABLE t ({table} int)")]));
        lab.write(&format!("{folder}/liquibase.properties"), "changeLogFile=db/log.sql");
    }
    lab.git("init -q -b main && git add -A && git commit -qm first");
    lab
}

/// Goes to a folder, whose path starts beside the repository.
fn enter<'a>(lab: &'a mut Lab, folder: &str) -> &'a Lab {
    lab.project = lab.path(folder);
    fs_err::create_dir_all(&lab.project).unwrap();
    lab
}

fn rename(lab: &Lab, from: &str, to: &str) {
    fs_err::rename(lab.path(from), lab.path(to)).unwrap();
}

#[test]
fn each_service_has_its_own_database_and_its_own_refs() {
    let mut lab = repository(&["billing", "orders"]);
    let billing = enter(&mut lab, "project/billing").up(&[]);
    billing.query("INSERT INTO t VALUES (1)");
    lab.json(&["snapshot", "--tag=seeded"]);

    enter(&mut lab, "project/orders").error(&["reset"], 2, "not_found");
    for command in ["reset", "rm", "env"] {
        let error = lab.error(&[command, "dev"], 2, "not_found");
        assert!(error["message"].as_str().unwrap().contains(&billing.id[..8]), "{error}");
    }
    let orders = lab.up(&[]);
    orders.query("INSERT INTO t VALUES (2)");
    lab.json(&["snapshot", "--tag=seeded"]);
    lab.json(&["reset"]);
    assert_eq!((billing.query("TABLE t"), orders.query("TABLE t")), ("1".into(), String::new()));
    assert_eq!(lab.prepare(&["--from=seeded"]).query("TABLE t"), "2");
    assert_eq!(enter(&mut lab, "project/billing/src").open("dev").id, billing.id);

    enter(&mut lab, "project").error(&["reset", "dev"], 2, "ambiguous");
    assert_eq!(lab.up(&["--search-path=billing", "--changelog-file=db/log.sql"]).id, billing.id);
}

#[test]
fn a_database_follows_its_folder_and_a_copy_or_a_worktree_gets_its_own() {
    let mut lab = repository(&["app"]);
    let first = enter(&mut lab, "project/app").up(&[]);
    first.query("INSERT INTO t VALUES (1)");
    lab.json(&["snapshot", "--tag=mine"]);

    // A copy takes the old path, and is used first.
    rename(&lab, "project", "renamed");
    fs_err::create_dir(lab.path("project")).unwrap();
    copy(&lab.path("renamed"), &lab.path("project"));
    let copied = lab.up(&[]);
    assert_eq!(copied.query("TABLE t"), "");
    lab.error(&["show", "mine"], 2, "not_found");
    rename(&lab, "renamed/app", "renamed/service");
    assert_eq!(enter(&mut lab, "renamed/service").open("dev").id, first.id);
    assert_eq!(lab.up(&[]).query("TABLE t"), "1");

    lab.git("add -A .. && git commit -qm second && git worktree add -q ../../linked");
    let linked = enter(&mut lab, "linked/service").up(&["--from=mine"]);
    assert_eq!((linked.id == first.id, linked.query("TABLE t")), (false, "1".into()));
    let theirs = lab.json(&["snapshot", "--tag=theirs"])["state_id"].clone();
    assert_eq!(enter(&mut lab, "renamed").json(&["show", "theirs"])["state_id"], theirs);

    // The folder moves onto the path of one that has been deleted.
    fs_err::remove_dir_all(lab.path("project")).unwrap();
    rename(&lab, "renamed", "project");
    assert_eq!(enter(&mut lab, "project").open("dev").id, first.id);
    let instances = lab.json(&["ls"])["instances"].as_array().unwrap().clone();
    let gone: Vec<_> =
        instances.iter().filter(|one| one["folder_gone"] == true).map(|one| &one["instance_id"]).collect();
    assert_eq!(gone, [&copied.id]);
    assert!(lab.run(&["ls"]).stdout.contains("its folder is gone"));
}

#[test]
fn a_database_follows_its_changelog_to_another_folder() {
    let lab = repository(&["app"]);
    let up = |folder: &str| lab.up(&[&format!("--search-path=app/{folder}"), "--changelog-file=log.sql"]);
    up("db").query("INSERT INTO t VALUES (1)");
    lab.write("app/moved/log.sql", fs_err::read(lab.project.join("app/db/log.sql")).unwrap());
    fs_err::remove_file(lab.project.join("app/db/log.sql")).unwrap();
    assert_eq!((up("moved").query("TABLE t"), lab.names()), ("1".into(), vec!["dev".into()]));
}

/// Such a release had one `dev` for the repository, and put aside that of the other service.
#[test]
fn the_databases_of_an_earlier_release_go_to_their_services() {
    let mut lab = repository(&["billing", "orders"]);
    let root: PathBuf = lab.project.clone();
    let create = |lab: &mut Lab, service: &str, name: &str, is_put_aside: bool| {
        let database = enter(lab, &format!("project/{service}")).up(&["--name", name]);
        database.query("INSERT INTO t VALUES (1)");
        lab.json(&["stop", &database.id]);
        lab.change_record(&database.id, |instance| {
            instance.put_aside =
                is_put_aside.then(|| statefs::PutAside { name: name.into(), at: 1, is_kept_copy: false });
            instance.name = Some(if is_put_aside { format!("{name}@1") } else { name.into() });
            (instance.project, instance.changelog, instance.used_in) = (root.clone(), None, None);
        });
        database.id
    };
    let ids = [create(&mut lab, "billing", "dev", true), create(&mut lab, "orders", "dev", false)];
    assert_eq!(lab.open("dev").id, ids[1]);
    enter(&mut lab, "project/billing").error(&["reset"], 2, "not_found");
    create(&mut lab, "billing", "demo", false);
    lab.error(&["reset"], 2, "ambiguous");
    for (service, id) in ["billing", "orders"].into_iter().zip(ids) {
        let database = enter(&mut lab, &format!("project/{service}")).up(&[]);
        assert_eq!((database.query("TABLE t"), database.id), ("1".into(), id));
    }
}
