//! `POST /v1/leases/ID/rewind`, held against a fresh instance of the same state.

mod cases;
mod fixture;
mod random_work;
