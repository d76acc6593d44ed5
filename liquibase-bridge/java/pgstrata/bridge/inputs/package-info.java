/**
 * Records the files, classes, properties and settings that Liquibase consults, so that pgstrata can check them later.
 */
package pgstrata.bridge.inputs;
