//! No crate of the workspace has modules that depend on each other in a circle, and none knows more tools than it must.
//!
//! A name counts for the module that defines it, however it is re-exported. A folder counts as one module for all
//! that lies outside it. Test modules are left out.
#![cfg(test)]

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};

/// A module's path from the crate's root, which itself is the empty path.
type ModulePath = Vec<String>;

#[derive(Default)]
struct Module {
    /// What each `use` brings in, by the name that it has here.
    imports: BTreeMap<String, Vec<String>>,
    /// The paths that the code mentions, as they are written.
    mentions: Vec<Vec<String>>,
    children: Vec<String>,
}

#[derive(Default)]
struct Crate(BTreeMap<ModulePath, Module>);

#[test]
fn no_crate_has_a_circle() {
    let folders = fs_err::read_dir("..").unwrap().map(|entry| entry.unwrap().path().join("src"));
    let roots = folders.flat_map(|folder| ["lib.rs", "main.rs"].map(|name| folder.join(name)));
    let roots: Vec<_> = roots.filter(|root| root.exists()).collect();
    assert!(roots.len() > 10);
    let mut circles = Vec::new();
    for root in roots {
        let read = |module: &[String]| {
            let folder = root.with_file_name(module.join("/"));
            let files = [folder.with_extension("rs"), folder.join("mod.rs")];
            let file = if module.is_empty() { &root } else { files.iter().find(|file| file.exists()).unwrap() };
            fs_err::read_to_string(file).unwrap()
        };
        let folder = root.parent().unwrap_or(Path::new("")).display();
        circles.extend(Crate::load(&read).circles().iter().map(|circle| format!("{folder}: {circle}")));
    }
    assert!(circles.is_empty(), "\n{}", circles.join("\n"));
}

/// `project` chooses a recipe's stages, and the binary and the benchmark also run plain Liquibase. All others get a stage
/// through the traits of `stage`, which the bridge implements in its adapter.
#[test]
fn only_those_who_choose_a_stage_can_name_its_tool() {
    let users_of = |tool: &str| {
        let folders = fs_err::read_dir("..").unwrap().map(|entry| entry.unwrap().path());
        let users = folders.filter(|folder| {
            let manifest = fs_err::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
            let shipped = manifest.split("[dev-dependencies]").next().unwrap();
            folder.join("src").exists() && shipped.lines().any(|line| line.split([' ', '.']).next() == Some(tool))
        });
        let names: BTreeSet<_> = users.map(|folder| folder.file_name().unwrap().to_str().unwrap().to_owned()).collect();
        Vec::from_iter(names).join(" ")
    };
    assert_eq!(users_of("liquibase-bridge"), "benchmark project runner");
    assert_eq!(users_of("sql-script"), "command-stages project");
    assert_eq!(users_of("command-stages"), "project");
}

#[test]
fn a_circle_is_found_through_a_re_export_and_a_folder() {
    let circles = |inner: &'static str| {
        let read = |module: &[String]| match module.join("::").as_str() {
            "" => "mod a; mod b; pub use a::A;".to_owned(),
            "a" => "pub struct A(crate::b::B);".to_owned(),
            "b" => "mod inner; pub struct B;".to_owned(),
            _ => inner.to_owned(),
        };
        Crate::load(&read).circles()
    };
    assert_eq!(circles(r#"fn f() { format!("{}", crate::A::new()); }"#), ["a -> b -> a"]);
    assert_eq!(circles("use super::B; #[cfg(test)] mod tests { use crate::A; }"), [] as [&str; 0]);
}

impl Crate {
    fn load(read: &dyn Fn(&[String]) -> String) -> Self {
        let mut modules = BTreeMap::new();
        let mut pending = vec![ModulePath::new()];
        while let Some(path) = pending.pop() {
            let mut module = Module::default();
            module.visit_file(&syn::parse_file(&read(&path)).unwrap());
            pending.extend(module.children.iter().map(|child| [&path[..], std::slice::from_ref(child)].concat()));
            modules.insert(path, module);
        }
        Self(modules)
    }

    /// The shortest circle through each module that is in one.
    fn circles(&self) -> Vec<String> {
        let dependencies = self.dependencies();
        let mut circles = BTreeMap::new();
        for start in dependencies.keys() {
            let mut routes = std::collections::VecDeque::from([vec![start.as_str()]]);
            let mut seen = BTreeSet::new();
            while let Some(route) = routes.pop_front() {
                let next = dependencies.get(route[route.len() - 1]).into_iter().flatten();
                if next.clone().any(|module| module == start) {
                    let members = BTreeSet::from_iter(route.clone());
                    circles.entry(members).or_insert(format!("{} -> {start}", route.join(" -> ")));
                    break;
                }
                routes.extend(next.filter(|module| seen.insert(*module)).map(|next| [&route[..], &[next]].concat()));
            }
        }
        circles.into_values().collect()
    }

    /// Each dependency is put between the two outermost modules that tell its ends apart.
    fn dependencies(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut dependencies = BTreeMap::<_, BTreeSet<_>>::new();
        for (from, module) in &self.0 {
            for to in module.mentions.iter().map(|path| self.resolve(from, path)).filter(|to| to != from) {
                let common = from.iter().zip(&to).take_while(|(from, to)| from == to).count();
                let name = |path: &[String]| match path.get(..=common) {
                    Some(outermost) => outermost.join("::"),
                    None => format!("{}/", path.join("::")),
                };
                dependencies.entry(name(from)).or_default().insert(name(&to));
            }
        }
        dependencies
    }

    /// The module that defines what a path names. For a path into another crate, that is `from` itself.
    fn resolve(&self, from: &[String], path: &[String]) -> ModulePath {
        let mut current = from.to_vec();
        for (index, name) in path.iter().enumerate() {
            let module = &self.0[&current];
            match name.as_str() {
                "crate" => current.clear(),
                "super" => drop(current.pop()),
                "self" => {}
                _ if module.children.contains(name) => current.push(name.clone()),
                _ => {
                    let import = module.imports.get(name).filter(|import| import[0] != *name);
                    let Some(import) = import else { break };
                    return self.resolve(&current, &[import, &path[index + 1..]].concat());
                }
            }
        }
        current
    }
}

impl Module {
    fn add_imports(&mut self, prefix: &[String], tree: &syn::UseTree, is_re_export: bool) {
        let extended = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        let (path, name) = match tree {
            syn::UseTree::Path(path) => return self.add_imports(&extended(&path.ident), &path.tree, is_re_export),
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_imports(prefix, tree, is_re_export));
            }
            syn::UseTree::Name(name) => (extended(&name.ident), name.ident.to_string()),
            syn::UseTree::Rename(rename) => (extended(&rename.ident), rename.rename.to_string()),
            syn::UseTree::Glob(_) => (prefix.to_vec(), "*".to_owned()),
        };
        if !is_re_export {
            self.mentions.push(path.clone());
        }
        self.imports.insert(name, path);
    }
}

impl Visit<'_> for Module {
    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        let is_for_tests = item.attrs.iter().any(|attribute| {
            attribute.path().is_ident("cfg") && attribute.parse_args::<syn::Ident>().is_ok_and(|name| name == "test")
        });
        if item.content.is_none() && !is_for_tests {
            self.children.push(item.ident.to_string());
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_imports(&[], &item.tree, !matches!(item.vis, syn::Visibility::Inherited));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let names: Vec<_> = path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        // A single word that is not imported is a local name, also where a child module has the same one.
        if names.len() > 1 || self.imports.contains_key(&names[0]) {
            self.mentions.push(names);
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let arguments = call.parse_body_with(Punctuated::<syn::Expr, syn::Token![,]>::parse_terminated);
        arguments.iter().flatten().for_each(|argument| self.visit_expr(argument));
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_attribute(&mut self, _: &syn::Attribute) {}
}
