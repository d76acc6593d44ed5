package pgstrata.testcontainers;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.lang.reflect.Field;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;
import org.testcontainers.DockerClientFactory;
import org.testcontainers.containers.Network;
import org.testcontainers.images.builder.Transferable;
import org.testcontainers.junit.jupiter.Container;
import org.testcontainers.junit.jupiter.Testcontainers;
import org.testcontainers.utility.DockerImageName;
import org.testcontainers.utility.MountableFile;
import pgstrata.testcontainers.postgresql.PostgreSQLContainer;

/** The stand-in without Spring, on Testcontainers 2. */
@Testcontainers
class StandInContainerTest {
    private static final String USER = "Owner: #1";
    private static final String PASSWORD = "pä ss'&";

    @Container
    static final PostgreSQLContainer CONFIGURED = new PostgreSQLContainer("postgres:17.2")
            .withDatabaseName("myShop")
            .withUsername(USER)
            .withPassword(PASSWORD)
            .withUrlParam("ApplicationName", "till")
            .withCommand("postgres -c max_connections=33 --work-mem=7MB")
            .withInitScript("marks.sql")
            .withCopyToContainer(
                    Transferable.of("INSERT INTO first VALUES ('second'); CREATE ROLE clerk LOGIN PASSWORD 'own';"),
                    "/docker-entrypoint-initdb.d/2.sql")
            .withCopyToContainer(
                    Transferable.of("CREATE TABLE first (next text);"), "/docker-entrypoint-initdb.d/1.sql")
            .withTmpFs(Map.of("/var/lib/postgresql/data", "rw"))
            .withReuse(true);

    /** Whatever needs Docker makes this instance first. */
    @AfterAll
    static void dockerWasNeverAskedFor() throws ReflectiveOperationException {
        Field instance = DockerClientFactory.class.getDeclaredField("instance");
        instance.setAccessible(true);
        assertNull(instance.get(null));
    }

    @Test
    void theUsualSettingsHold() throws SQLException {
        assertEquals(
                "17 myShop " + USER + " till 33 7MB second 0",
                query(
                        CONFIGURED.createConnection(""),
                        "SELECT concat_ws(' ', current_setting('server_version_num')::int / 10000, current_database(),"
                                + " current_user, current_setting('application_name'),"
                                + " current_setting('max_connections'), current_setting('work_mem'),"
                                + " (SELECT next FROM first), (SELECT count(*) FROM mark))"));
    }

    @Test
    void clientsLogInByHostAndPortWithTheirOwnPasswords() throws SQLException {
        String url = "jdbc:postgresql://" + CONFIGURED.getHost() + ":" + CONFIGURED.getFirstMappedPort() + "/myShop";
        assertEquals(USER, query(DriverManager.getConnection(url, USER, PASSWORD), "SELECT current_user"));
        assertEquals("clerk", query(DriverManager.getConnection(url, "clerk", "own"), "SELECT current_user"));
        assertState("28P01", () -> DriverManager.getConnection(url, USER, "wrong"));
        assertState("28P01", () -> DriverManager.getConnection(url, "clerk", PASSWORD));
        assertState("3D000", () -> DriverManager.getConnection(url + "2", USER, PASSWORD));
    }

    @Test
    void aStatementCanBeCancelled() throws SQLException {
        try (Connection connection = CONFIGURED.createConnection("")) {
            Statement statement = connection.createStatement();
            statement.setQueryTimeout(1);
            assertState("57014", () -> statement.execute("SELECT pg_sleep(30)"));
        }
    }

    @Test
    void itStartsEmptyEachTimeAndStopsForGood() throws IOException, SQLException {
        StringBuilder log = new StringBuilder();
        PostgreSQLContainer container = plain().withLogConsumer(frame -> log.append(frame.getUtf8String()));
        int port;
        try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            port = free.getLocalPort();
        }
        container.setPortBindings(List.of(port + ":5432"));
        for (int run = 0; run < 2; run++) {
            assertThrows(IllegalStateException.class, container::getJdbcUrl);
            container.start();
            assertEquals(port, container.getMappedPort(5432));
            Connection kept = container.createConnection("");
            kept.createStatement().execute("CREATE TABLE mark (); DO $$ BEGIN RAISE LOG 'run " + run + "'; END $$");
            container.stop();
            assertFalse(container.isRunning());
            assertFalse(kept.isValid(5));
            assertTrue(log.toString().contains("LOG:  run " + run), log::toString);
        }
    }

    @Test
    void aScriptThatFailsIsExplainedToTheFirstClient() {
        try (PostgreSQLContainer container = plain().withCopyToContainer(
                        Transferable.of("SELECT FROM nothing;"), "/docker-entrypoint-initdb.d/1.sql")) {
            container.start();
            assertMessage(
                    "\"nothing\" does not exist",
                    () -> DriverManager.getConnection(container.getJdbcUrl(), "test", "test"));
        }
    }

    @Test
    void theImagesOfPostgisAndPgvectorBringTheirExtensions() throws SQLException {
        String made = "SELECT string_agg(extname, ' ' ORDER BY oid) FROM pg_extension";
        try (PostgreSQLContainer container = substitute("postgis/postgis:17-3.5")) {
            container.start();
            assertEquals(
                    "plpgsql postgis postgis_topology fuzzystrmatch postgis_tiger_geocoder",
                    query(container.createConnection(""), made));
            assertEquals("5", query(container.createConnection(""), "SELECT ST_Length('LINESTRING(0 0, 3 4)')::int"));
        }
        try (PostgreSQLContainer container = new PostgreSQLContainer("pgvector/pgvector:0.8.0-pg17")) {
            container.start();
            Connection connection = container.createConnection("");
            connection.createStatement().execute("CREATE EXTENSION vector");
            assertEquals("plpgsql vector", query(connection, made));
        }
    }

    @Test
    void whatNeedsARealContainerIsRefusedByName() {
        assertMessage("withNetwork", plain().withNetwork(Network.SHARED)::start);
        assertMessage("withAccessToHost", plain().withAccessToHost(true)::start);
        assertMessage("withExposedPorts", plain().withExposedPorts(5432, 8008)::start);
        assertMessage("POSTGRES_INITDB_ARGS", plain().withEnv("POSTGRES_INITDB_ARGS", "-k")::start);
        assertMessage("withCommand with -N", plain().withCommand("postgres -N 5")::start);
        assertMessage("missing.sql is not on the class path", plain().withInitScript("missing.sql")::start);
        assertMessage("the image supabase/postgres:17", substitute("supabase/postgres:17")::start);
        assertMessage("digest", new PostgreSQLContainer("postgres@sha256:" + "0".repeat(64))::start);
        MountableFile file = MountableFile.forClasspathResource("marks.sql");
        assertMessage("/etc/marks.sql", plain().withCopyFileToContainer(file, "/etc/marks.sql")::start);
        assertMessage("withCreateContainerCmdModifier", () -> plain().withCreateContainerCmdModifier(command -> {}));
        assertMessage("execInContainer", () -> CONFIGURED.execInContainer("psql"));
        assertMessage("copyFileToContainer", () -> CONFIGURED.copyFileToContainer(file, "/marks.sql"));
        assertMessage("getContainerInfo", CONFIGURED::getContainerInfo);
        assertMessage("followOutput", () -> CONFIGURED.followOutput(frame -> {}));
    }

    private static PostgreSQLContainer plain() {
        return new PostgreSQLContainer("postgres:17-alpine");
    }

    private static PostgreSQLContainer substitute(String image) {
        return new PostgreSQLContainer(DockerImageName.parse(image).asCompatibleSubstituteFor("postgres"));
    }

    private static void assertMessage(String part, Executable call) {
        String message = assertThrows(Exception.class, call).getMessage();
        assertTrue(message.contains(part), message);
    }

    private static void assertState(String state, Executable call) {
        assertEquals(state, assertThrows(SQLException.class, call).getSQLState());
    }

    /** Also closes the connection. */
    private static String query(Connection connection, String sql) throws SQLException {
        try (connection) {
            ResultSet rows = connection.createStatement().executeQuery(sql);
            rows.next();
            return rows.getString(1);
        }
    }
}
