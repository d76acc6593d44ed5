/** Gets a resident JVM's code compiled while it idles. */
package pgstrata.bridge.warmup;
