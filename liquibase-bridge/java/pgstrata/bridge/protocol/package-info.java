/** The commands and log entries that pass between pgstrata and the JVM. {@code docs/formats.md} lists them. */
package pgstrata.bridge.protocol;
