/** Turns a parsed changelog into steps, and hashes all that decides what each step does. */
package pgstrata.bridge.plan;
