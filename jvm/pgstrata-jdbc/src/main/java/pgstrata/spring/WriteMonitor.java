package pgstrata.spring;

import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.HashSet;
import java.util.Set;
import pgstrata.internal.Warnings;
import pgstrata.jdbc.Database;

/** Finds out, on a connection of its own, what has been written to a database since it last looked. */
final class WriteMonitor {
    /** Only a transaction that writes gets an id. */
    private static final String NEXT_TRANSACTION = "SELECT txid_snapshot_xmax(txid_current_snapshot())";

    /** What initdb made has an oid below 16384. */
    private static final String OBJECTS = "WITH own AS (SELECT oid FROM pg_class"
            + " WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S') AND relpersistence <> 't')"
            + " SELECT pg_describe_object('pg_class'::regclass, oid, 0) FROM own"
            + " UNION ALL SELECT format('the column %s.%I', attrelid::regclass, attname)"
            + " FROM pg_attribute JOIN own ON oid = attrelid WHERE attnum > 0 AND NOT attisdropped"
            + " UNION ALL SELECT 'function ' || oid::regprocedure FROM pg_proc WHERE oid >= 16384";

    /** Liquibase's history table can have any name, but its columns are always the same. */
    private static final String HISTORY_TABLES = "SELECT attrelid::regclass FROM pg_attribute"
            + " JOIN pg_class ON oid = attrelid AND relkind = 'r'"
            + " WHERE attname IN ('id', 'author', 'filename', 'orderexecuted') GROUP BY 1 HAVING count(*) = 4";

    private static final int TIMEOUT_SECONDS = 10;

    private final Database database;
    private final Set<String> created = new HashSet<>();
    /** Null once the monitor has stopped. */
    private Connection connection;

    private Set<String> nextTransaction;
    private Set<String> objects;
    private boolean hasSeenRows;

    WriteMonitor(Database database) {
        this.database = database;
        try {
            connection = database.getConnection();
            nextTransaction = query(NEXT_TRANSACTION);
            objects = listObjects();
        } catch (SQLException failure) {
            giveUp(failure);
        }
    }

    /** Takes all that was written since the last call to be this writer's. */
    void attributeTo(Writer writer) {
        if (connection == null) {
            return;
        }
        try {
            Set<String> next = query(NEXT_TRANSACTION);
            if (next.equals(nextTransaction)) {
                return;
            }
            Set<String> current = listObjects();
            if (writer != Writer.SCRIPTS) {
                current.stream().filter(object -> !objects.contains(object)).forEach(created::add);
            }
            created.retainAll(current);
            hasSeenRows |= writer == Writer.APPLICATION;
            nextTransaction = next;
            objects = current;
        } catch (SQLException failure) {
            giveUp(failure);
        }
    }

    Set<String> createdObjects() {
        return created;
    }

    boolean hasSeenRows() {
        return hasSeenRows;
    }

    void close() {
        try {
            if (connection != null) {
                connection.close();
            }
        } catch (SQLException broken) {
            // It is closed either way.
        }
        connection = null;
    }

    private Set<String> listObjects() throws SQLException {
        Set<String> found = query(OBJECTS);
        for (String quotedName : query(HISTORY_TABLES)) {
            found.addAll(query("SELECT concat('changeset ', filename, '::', id, '::', author) FROM " + quotedName));
        }
        return found;
    }

    private Set<String> query(String sql) throws SQLException {
        Set<String> values = new HashSet<>();
        try (Statement statement = connection.createStatement()) {
            statement.setQueryTimeout(TIMEOUT_SECONDS);
            ResultSet rows = statement.executeQuery(sql);
            while (rows.next()) {
                values.add(rows.getString(1));
            }
        }
        // An object that is dropped during the query has no description.
        values.remove(null);
        return values;
    }

    /** The application may never be rewound, so its start must not fail for this. */
    private void giveUp(SQLException failure) {
        if (!database.isClosed()) {
            Warnings.print("pgstrata cannot tell what the application writes as it starts, and @Rewind would undo "
                    + "that unannounced: " + failure.getMessage());
        }
        close();
    }

    enum Writer {
        APPLICATION,
        /** It writes its lock even when it has nothing to apply, so only new changesets and objects count. */
        LIQUIBASE,
        /** They are run again after a rewind, so nothing of theirs is lost. */
        SCRIPTS,
    }
}
