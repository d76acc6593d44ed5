/** Reads the user's compiled code, to tell whether it reads the clock or anything outside Liquibase. */
package pgstrata.bridge.code;
