/** Works on Liquibase's PostgreSQL session: records its SQL, saves its state, and restores that state for a resume. */
package pgstrata.bridge.session;
