//! The same sweep over all that `up`, `reset` and `rm` do to named instances, against a model of the user's rows.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use journal::Disk;
use statefs::{Backend, Catalog, Instance, InstanceGuard, Purpose, PutAside, Result, StateId, Store};

use crate::disk::{Fault, FaultyDisk};
use crate::{STEPS, content, instance_of, open, prepare};

/// By the name of their instance.
type Databases = BTreeMap<String, Database>;

#[derive(Clone, Debug, PartialEq)]
struct Database {
    rows: String,
    /// They must change together with the rows.
    notes: String,
}

/// After a fault the store must hold one of these two.
#[derive(Debug, Default)]
struct Model {
    done: Databases,
    begun: Databases,
}

impl Model {
    fn change<T>(&mut self, to: &[(&str, &str, &str)], task: impl FnOnce() -> Result<T>) -> Result<T> {
        self.begun = to
            .iter()
            .map(|&(name, rows, notes)| (name.into(), Database { rows: rows.into(), notes: notes.into() }))
            .collect();
        task().inspect(|_| self.done = self.begun.clone())
    }
}

fn fresh<'a>(store: &'a Store, state: StateId, name: Option<&str>) -> Result<InstanceGuard<'a>> {
    let mut guard =
        store.begin_instance(Instance { name: name.map(Into::into), durable: true, ..instance_of(state) })?;
    guard.fill(Backend::Copy)?;
    guard.sync()?;
    guard.record_use(
        |instance| instance.kept = name.is_some(),
        statefs::StateUse { cached_steps: 3, ..Default::default() },
    )?;
    Ok(guard)
}

fn swap<'a>(incoming: &mut InstanceGuard<'a>, outgoing: &mut InstanceGuard<'a>, new_name: &str) -> Result<()> {
    incoming.save_together(outgoing, |incoming, outgoing| {
        incoming.name = Some("dev".into());
        incoming.kept = true;
        incoming.put_aside = None;
        outgoing.name = Some(new_name.into());
        outgoing.put_aside = Some(PutAside { name: "dev".into(), at: 0, is_kept_copy: false });
    })
}

fn scenario(root: &Path, state: StateId, disk: &Disk, model: &mut Model) -> Result<()> {
    let store = open(root, disk.clone(), "first")?;
    let mut first = model.change(&[("dev", "", "")], || fresh(&store, state, Some("dev")))?;
    // The server commits a transaction.
    model.change(&[("dev", "a", "")], || Ok(disk.replace(&first.folder().join("data/rows"), b"a")?))?;

    model.change(&[("dev", "a, migrated", "v2")], || {
        let work = store.begin(&Purpose::Upkeep)?;
        let copy = work.replacement_from_volume(&first.attach()?)?;
        disk.append(&copy.data().join("rows"))?.write_all(b", migrated")?;
        disk.create(&copy.folder().join("notes"))?.write_all(b"v2")?;
        first.replace_files(copy)?;
        work.finish()
    })?;

    let mut second = model.change(&[("dev", "", ""), ("dev@1", "a, migrated", "v2")], || {
        let mut second = fresh(&store, state, None)?;
        swap(&mut second, &mut first, "dev@1").map(|()| second)
    })?;
    model.change(&[("dev", "a, migrated", "v2"), ("dev@2", "", "")], || swap(&mut first, &mut second, "dev@2"))?;

    let (dev, copy) = (("dev", "a, migrated", "v2"), ("dev@kept-1", "a, migrated", ""));
    let work = store.begin(&Purpose::Upkeep)?;
    let mut kept = model.change(&[dev, ("dev@2", "", ""), copy], || {
        let mut kept =
            store.begin_instance(Instance { name: Some(copy.0.into()), durable: true, ..instance_of(state) })?;
        work.begin_packing(&first, &[])?.finish_into(&kept)?;
        kept.save(|instance| instance.kept = true).map(|()| kept)
    })?;
    // Packing and unpacking change nothing that the user sees.
    work.begin_packing(&second, &[kept.record().id])?.finish_into(&second)?;
    let unpacked = work.replacement_from_instance(&kept)?;
    kept.replace_files(unpacked)?;
    work.finish()?;
    model.change(&[dev, ("dev@2", "", "")], || kept.remove())?;

    model.change(&[("dev", "", "v2"), ("dev@2", "", "")], || {
        let work = store.begin(&Purpose::Upkeep)?;
        first.replace_files(work.replacement_from_state(Backend::Copy, state)?)?;
        work.finish()
    })?;
    model.change(&[("dev", "", "v2")], || second.remove())
}

fn recover(root: &Path, boot: &str) -> Databases {
    let store = open(root, Disk::default(), boot).unwrap();
    assert_eq!(store.recover().unwrap().set_aside, [] as [&Path; 0]);
    let mut found = Databases::new();
    for Instance { id, name, .. } in store.read(Catalog::instances).unwrap() {
        let mut guard = store.lock_instance(id).unwrap();
        if guard.is_packed() {
            let work = store.begin(&Purpose::Upkeep).unwrap();
            guard.replace_files(work.replacement_from_instance(&guard).unwrap()).unwrap();
            work.finish().unwrap();
        }
        let text = |name: &str| fs_err::read_to_string(guard.folder().join(name)).unwrap_or_default();
        assert!(fs_err::read(guard.folder().join("data/file")).unwrap() == content(STEPS - 1));
        assert_eq!(found.insert(name.unwrap(), Database { rows: text("data/rows"), notes: text("notes") }), None);
    }
    found
}

fn at_every_operation(fault: Fault) {
    let mut random = Rng::with_seed(7);
    for at in 0.. {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().join("store");
        let mut built = crate::Model::default();
        let store = open(&root, Disk::default(), "first").unwrap();
        store.recover().and_then(|_| prepare(&store, &mut built)).unwrap();
        store.lock_instance(store.read(Catalog::instances).unwrap()[0].id).unwrap().remove().unwrap();
        drop(store);

        let disk = Arc::new(FaultyDisk::new(&root, fault, at));
        let mut model = Model::default();
        let outcome = scenario(&root, *built.committed.last().unwrap(), &Disk::observed(disk.clone()), &mut model);
        eprintln!("{fault:?} at {at}: {outcome:?}");
        if fault == Fault::PowerCut {
            disk.lose_unsynced(&mut random);
        }
        let boot = if fault == Fault::PowerCut { "second" } else { "first" };
        let found = recover(&root, boot);
        assert!(found == model.done || found == model.begun, "{found:?} is not in {model:?}");

        fs_err::remove_dir_all(root.join("journal")).unwrap();
        assert_eq!(recover(&root, boot), found, "after the loss of the journal");
        if !disk.has_injected_fault() {
            assert!(outcome.is_ok() && at > 80);
            return;
        }
    }
}

#[test]
fn a_failed_operation_leaves_the_users_rows_as_before_or_as_after() {
    at_every_operation(Fault::Error);
}

#[test]
fn a_kill_leaves_the_users_rows_as_before_or_as_after() {
    at_every_operation(Fault::Kill);
}

#[test]
fn a_power_cut_leaves_the_users_rows_as_before_or_as_after() {
    at_every_operation(Fault::PowerCut);
}
