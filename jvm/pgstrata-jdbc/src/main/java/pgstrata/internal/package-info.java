/** What pgstrata's packages share. None of it is API. */
package pgstrata.internal;
