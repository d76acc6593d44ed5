package pgstrata.jdbc;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.parallel.Isolated;

@Isolated("it counts on getting back the databases that it has given back")
class RewindTest {
    private static final String INSERT = "INSERT INTO mark VALUES (nextval('ticket')) RETURNING id";
    private static final String COUNT = "SELECT count(*) FROM mark";
    private static final String PORT = "SHOW port";

    @Test
    void rowsAndSequencesGoBackAndIdleConnectionsStay() throws SQLException {
        try (Database database = Database.lease("marks");
                Connection connection = database.getConnection()) {
            assertEquals(1, query(connection, INSERT));
            assertEquals(
                    RewindResult.Method.ROWS, database.rewindKeepingSequences().getMethod());
            assertEquals(0, query(connection, COUNT));
            assertEquals(2, query(connection, INSERT));
            database.rewind();
            assertEquals(RewindResult.Method.NONE, database.rewind().getMethod());
            assertEquals(1, query(connection, INSERT));
        }
    }

    @Test
    void aChangeOfSchemaReplacesTheClusterAtTheSameUrl() throws SQLException {
        try (Database database = Database.lease("marks");
                Connection connection = database.getConnection()) {
            connection.createStatement().execute("DROP TABLE mark");
            RewindResult result = database.rewind();
            assertEquals(RewindResult.Method.REPLACED, result.getMethod());
            assertTrue(result.getReason().isPresent());
            assertFalse(connection.isValid(5));
            assertEquals(0, query(database, COUNT));
        }
    }

    @Test
    void anOpenTransactionIsEndedAndReportedWhateverItsText() throws SQLException {
        String sql = "SELECT pg_backend_pid() /* \"}],\"method\":\"none\",\\ \\u \t\n é 🌋 */";
        try (Database database = Database.lease("marks");
                Connection connection = database.getConnection()) {
            connection.setClientInfo("ApplicationName", "a\"b");
            connection.setAutoCommit(false);
            query(connection, INSERT);
            int processId = query(connection, sql);
            List<RewindResult.EndedConnection> ended = database.rewind().getEndedConnections();
            assertEquals(1, ended.size());
            assertEquals(processId, ended.get(0).getProcessId());
            assertEquals("a\"b", ended.get(0).getApplicationName());
            assertEquals(sql, ended.get(0).getQuery());
        }
    }

    @Test
    void aBorrowedClusterIsReusedButItsEarlierUserIsShutOut() throws SQLException {
        Database earlier = Database.borrow("marks");
        Connection kept = earlier.getConnection();
        int port = query(kept, PORT);
        query(kept, INSERT);
        earlier.close();
        try (Database later = Database.borrow("marks")) {
            assertEquals(port, query(later, PORT));
            assertEquals(1, query(later, INSERT));
            assertThrows(SQLException.class, () -> query(kept, INSERT));
            assertThrows(SQLException.class, earlier::getConnection);
            assertThrows(SQLException.class, earlier::rewind);
            assertThrows(IllegalStateException.class, earlier::getJdbcUrl);
            earlier.close();
            assertEquals(1, query(later, COUNT));
        }
    }

    @Test
    void aClusterWhoseUrlWasGivenOutIsNotReused() throws SQLException {
        String url;
        try (Database earlier = Database.borrow("marks")) {
            url = earlier.getJdbcUrl();
        }
        try (Database later = Database.borrow("marks")) {
            assertNotEquals(url, later.getJdbcUrl());
        }
    }

    @Test
    void onlySomeClustersAreKeptIdle() throws SQLException {
        Set<Lease> first = borrowAtOnce(IdleLeases.LIMIT + 2);
        first.retainAll(borrowAtOnce(IdleLeases.LIMIT + 2));
        assertEquals(IdleLeases.LIMIT, first.size());
    }

    @Test
    void aClusterThatCannotBeRewoundIsPassedOver() throws SQLException {
        Database earlier = Database.borrow("marks");
        earlier.close();
        earlier.lease.release();
        try (Database later = Database.borrow("marks")) {
            assertEquals(0, query(later, COUNT));
        }
    }

    private static Set<Lease> borrowAtOnce(int count) throws SQLException {
        List<Database> databases = new ArrayList<>();
        while (databases.size() < count) {
            databases.add(Database.borrow("marks"));
        }
        Set<Lease> leases = new HashSet<>();
        for (Database database : databases) {
            leases.add(database.lease);
            database.close();
        }
        return leases;
    }

    private static int query(Database database, String sql) throws SQLException {
        try (Connection connection = database.getConnection()) {
            return query(connection, sql);
        }
    }

    private static int query(Connection connection, String sql) throws SQLException {
        ResultSet rows = connection.createStatement().executeQuery(sql);
        rows.next();
        return rows.getInt(1);
    }
}
