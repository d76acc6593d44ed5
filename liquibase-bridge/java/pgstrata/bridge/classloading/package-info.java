/** Loads a project's classes and resources, and keeps a list of what was asked for. */
package pgstrata.bridge.classloading;
