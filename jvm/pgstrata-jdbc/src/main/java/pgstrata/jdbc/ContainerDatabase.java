package pgstrata.jdbc;

import java.io.IOException;
import java.net.Socket;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The database of a stand-in for a container. It is public for pgstrata's other packages, and is no API.
 *
 * <p>A container starts before the application whose Liquibase settings say what to lease. So the lease is put off
 * until Liquibase is about to run. Any other client that comes first gets the database without a changelog, as it would
 * from a real container.
 */
public final class ContainerDatabase implements AutoCloseable {
    private static final Map<Integer, ContainerDatabase> BY_PORT = new ConcurrentHashMap<>();

    private final ContainerProject project;
    private final int port;
    private final String username;

    private Database database;
    private boolean hasMetLiquibase;
    private boolean isClosed;

    /**
     * @param port where the container's clients connect
     * @param server the {@code server} of a pgstrata.yaml
     * @param scripts the SQL files to run before the changelog
     */
    public ContainerDatabase(int port, Map<String, Object> server, List<byte[]> scripts)
            throws IOException, SQLException {
        this.port = port;
        username = (String) server.get("username");
        project = new ContainerProject(server, scripts);
        // A missing program or a wrong setting should fail the container's start, and not its first client.
        project.server();
        BY_PORT.put(port, this);
    }

    /** The one whose container has this JDBC URL. */
    public static Optional<ContainerDatabase> at(String url) {
        return OpenDatabases.port(url).map(BY_PORT::get);
    }

    public synchronized Database get() throws SQLException {
        if (isClosed) {
            throw new SQLException("this container has been stopped", "08003");
        } else if (database == null) {
            database = Database.leaseUnmigrated(project.server());
        }
        return database;
    }

    public synchronized boolean isLeased() {
        return database != null;
    }

    /** Connects to the cluster for one of the container's clients, once no rewind is under way. */
    public Socket openSocket() throws IOException, SQLException {
        Database leased = get();
        OpenDatabases.announceClient(leased);
        leased.access.readLock().lock();
        try {
            return new Socket("127.0.0.1", leased.lease.port);
        } finally {
            leased.access.readLock().unlock();
        }
    }

    public String username() {
        return username;
    }

    /** The cluster's own password, which is random. */
    public String password() throws SQLException {
        return get().lease.password;
    }

    @Override
    public synchronized void close() throws SQLException {
        isClosed = true;
        BY_PORT.remove(port, this);
        if (database != null) {
            database.close();
        }
    }

    /**
     * Leases what the first Liquibase bean would make. Later beans find the database as they would in a real container,
     * and apply what it lacks. {@code obstacle} says why only the bean itself can migrate, or is null.
     */
    synchronized void migrate(String application, String obstacle) throws SQLException {
        if (hasMetLiquibase || isClosed) {
            return;
        }
        String reason = database == null ? obstacle : "the container had a client before the SpringLiquibase bean";
        if (reason == null) {
            try {
                database = Database.lease(project.server(), "", application);
            } catch (Server.Refusal refusal) {
                if (refusal.obstacle == null) {
                    throw refusal;
                }
                reason = refusal.obstacle;
            }
        }
        if (reason != null) {
            get().leaveChangelogToApplication(reason);
        }
        hasMetLiquibase = true;
    }
}
