//! The ways of getting a migrated database that are timed.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub(crate) enum Scenario {
    /// initdb, start and `liquibase update`
    Plain,
    /// initdb, start and psql on a dump
    Dump,
    /// CREATE DATABASE ... TEMPLATE on a running server
    Template,
    /// Starting PostgreSQL on a folder that is there
    Floor,
    HitOverlay,
    /// The same in a Spring Boot application with no inputs named; only if it is named, since it needs `mvn`
    HitMaven,
    /// The same with `gradle`
    HitGradle,
    /// `hit-overlay` with 10,000 more states and 100,000 more records in the store; only if it is named
    HitCrowded,
    HitBtrfs,
    /// With a pause before it
    HitCopy,
    HitCopyBackToBack,
    /// `pgstrata up` with nothing to do
    UpUnchanged,
    /// `pgstrata up` after a switch between two changelogs that each have a database
    UpSwitch,
    /// A hit and a scan of its large table; only for a size
    ScanOverlay,
    ScanAuto,
    /// A changeset is added at the end
    AppendResidentJvm,
    AppendNewJvm,
    /// The last changeset is edited
    EditResidentJvm,
    EditNewJvm,
    /// An empty store
    ColdAuto,
    ColdEvery,
    /// An empty store and a warm remote
    Remote,
    /// `pgstrata check` of a branch that it has checked before
    CheckUnchanged,
    /// `pgstrata check` of a branch with one new changeset
    CheckResidentJvm,
    CheckNewJvm,
    /// `pgstrata check --all` on an empty store; only if it is named, since it is slow
    CheckAll,
    /// From `pgstrata serve`
    Lease,
    /// A clean database for each test, by rewinds and by the alternatives
    Rewind,
    /// Twenty updates by `pgstrata up` of a database with 1 GB of rows; only if it is named
    KeptCopies,
}
