//! The project's own part of a class path: its resources and its compiled classes.

mod classes;
mod files;
mod javac;

pub(crate) use self::files::ClassPathFiles;
