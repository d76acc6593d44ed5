/**
 * The Java half of the Liquibase bridge. This package starts the JVM, receives requests, and loads Liquibase.
 *
 * <p>It runs before Liquibase is loaded, so it must not use Liquibase's classes. It reaches {@code setup} by
 * reflection, through a second class loader. {@code scripts/java/import-control.xml} lists which package may use which.
 */
package pgstrata.bridge;
