/** The hash function behind every digest that the bridge reports. */
package pgstrata.bridge.hash;
