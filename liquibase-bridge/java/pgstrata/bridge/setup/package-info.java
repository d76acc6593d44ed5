/** Sets up an update as Liquibase's command line or an application would, and intercepts it before it runs. */
package pgstrata.bridge.setup;
