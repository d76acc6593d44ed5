package pgstrata.bridge.check;

import java.sql.Connection;
import java.sql.SQLException;
import liquibase.database.jvm.JdbcConnection;
import liquibase.exception.DatabaseException;
import pgstrata.bridge.session.SqlRunner;

/**
 * The connection on which a rollback is tried. On a copy of the cluster it is an ordinary one. On the cluster itself it
 * keeps all in one transaction that never commits, and Liquibase's transactions become savepoints.
 */
final class TrialConnection extends JdbcConnection {
    /** The server reads such a cursor to its end as it commits, so a COMMIT in the user's SQL fails. */
    private static final String COMMIT_GUARD = "DECLARE pgstrata_commit_guard CURSOR WITH HOLD FOR"
            + " SELECT 1 / (pg_catalog.pg_backend_pid() - pg_catalog.pg_backend_pid())";
    /** The session that has applied the changeset is still open, and may hold an advisory lock. */
    private static final String LOCK_TIMEOUT = "SET lock_timeout = '1s'";

    private static final String SAVEPOINT = "SAVEPOINT pgstrata_trial";

    private final SqlRunner sql;
    private final boolean commits;
    /** Liquibase looks up its services by the connection's hash code, so this has that of the first connection. */
    private final int hash;

    TrialConnection(Connection connection, boolean commits, int hash) throws SQLException {
        super(connection);
        this.commits = commits;
        this.hash = hash;
        sql = new SqlRunner(connection);
        if (!commits) {
            // If the user's SQL rolls the transaction back, what follows must not write either.
            connection.setAutoCommit(true);
            sql.execute("SET default_transaction_read_only = on");
            connection.setAutoCommit(false);
            sql.execute(String.join("; ", "SET TRANSACTION READ WRITE", LOCK_TIMEOUT, COMMIT_GUARD, SAVEPOINT));
        }
        connection.setAutoCommit(false);
    }

    /** Makes a session that does not commit as much like a new one as it can be. */
    void resetSession() throws DatabaseException {
        rollback();
        run("RESET SESSION AUTHORIZATION; RESET ROLE; RESET ALL; DISCARD TEMP; DISCARD SEQUENCES; " + LOCK_TIMEOUT);
    }

    /** Returns once the server has undone all that was not committed, and has released its locks. */
    void end() {
        try (Connection closing = getUnderlyingConnection()) {
            closing.rollback();
        } catch (SQLException broken) {
            // The server undoes the transaction of a broken session too.
        }
    }

    @Override
    public void commit() throws DatabaseException {
        if (commits) {
            super.commit();
        } else {
            run("SET CONSTRAINTS ALL IMMEDIATE; RELEASE " + SAVEPOINT + "; " + SAVEPOINT);
        }
    }

    @Override
    public void rollback() throws DatabaseException {
        if (commits) {
            super.rollback();
        } else {
            run("ROLLBACK TO " + SAVEPOINT);
        }
    }

    @Override
    public boolean equals(Object other) {
        return this == other;
    }

    @Override
    public int hashCode() {
        return hash;
    }

    private void run(String statements) throws DatabaseException {
        try {
            sql.execute(statements);
        } catch (SQLException refused) {
            throw new DatabaseException(refused);
        }
    }
}
