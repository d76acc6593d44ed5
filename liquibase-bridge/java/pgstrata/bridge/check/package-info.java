/** Serves {@code pgstrata check}: says what a changeset's rollback is, and tries it out in a session of its own. */
package pgstrata.bridge.check;
