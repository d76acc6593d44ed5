/**
 * Reflective access to the parts of Liquibase, the JDBC driver and the frameworks that are private or differ by
 * version.
 */
package pgstrata.bridge.reflect;
