package pgstrata.junit;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotSame;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import javax.sql.DataSource;
import org.junit.jupiter.api.RepeatedTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;
import pgstrata.jdbc.Database;

@Pgstrata("marks")
class DatabasesTest {
    @Pgstrata("marks")
    static DataSource ofClass;

    @Pgstrata("marks")
    DataSource ofTest;

    @RepeatedTest(24)
    @Execution(ExecutionMode.CONCURRENT)
    void parallelTestsNeverSeeOneAnothersRows(DataSource source) throws SQLException {
        assertEquals(1, mark(source.getConnection()));
        assertEquals(2, mark(ofTest.getConnection()));
    }

    @Test
    void aClassCanShareOne(@Pgstrata(value = "marks", scope = Pgstrata.Scope.CLASS) DataSource source) {
        assertSame(ofClass, source);
        assertNotSame(ofTest, source);
    }

    @Test
    void eachUrlHasItsOwnDatabaseAndItsParametersArePassedOn() throws SQLException {
        assertEquals(1, mark(DriverManager.getConnection("jdbc:pgstrata:marks", "any", "any")));
        assertEquals(2, mark(DriverManager.getConnection("jdbc:pgstrata:marks")));
        Connection other = DriverManager.getConnection("jdbc:pgstrata:marks?ApplicationName=other");
        assertEquals("other", other.getClientInfo("ApplicationName"));
        assertEquals(1, mark(other));
    }

    @Test
    void aMistakeIsExplainedAndAClosedDatabaseIsGone() throws SQLException {
        String message =
                assertThrows(SQLException.class, () -> Database.lease("m\"é")).getMessage();
        assertEquals("pgstrata: there is no recipe \"m\\\"é\"\nName one of these: marks.", message);
        Database database = Database.lease("");
        database.close();
        assertThrows(SQLException.class, database::getConnection);
    }

    @Test
    @Timeout(120)
    void databasesGoWhenTheirJvmIsKilled() throws Exception {
        Process jvm = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                        "-cp",
                        System.getProperty("java.class.path"),
                        Holder.class.getName())
                .start();
        String url = new BufferedReader(new InputStreamReader(jvm.getInputStream())).readLine();
        assertEquals(1, mark(DriverManager.getConnection(url)));
        ProcessHandle[] descendants = jvm.descendants().toArray(ProcessHandle[]::new);
        assertTrue(descendants.length > 2);
        // Through the handle, since the process's own method would also close its pipes.
        jvm.toHandle().destroyForcibly();
        for (ProcessHandle descendant : descendants) {
            while (descendant.info().command().isPresent()) {
                Thread.sleep(20);
            }
        }
        assertThrows(SQLException.class, () -> DriverManager.getConnection(url));
    }

    /** Adds a row, counts the rows, and closes the connection. */
    private static int mark(Connection connection) throws SQLException {
        try (connection) {
            connection.createStatement().execute("INSERT INTO mark VALUES (1)");
            ResultSet count = connection.createStatement().executeQuery("SELECT count(*) FROM mark");
            count.next();
            return count.getInt(1);
        }
    }

    static final class Holder {
        public static void main(String[] arguments) throws Exception {
            System.out.println(Database.lease("marks").getJdbcUrl());
            System.in.read();
        }
    }
}
