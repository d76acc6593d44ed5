/** Applies the planned changesets, pausing at each boundary for pgstrata's commands. */
package pgstrata.bridge.update;
