package pgstrata.jdbc;

import java.io.PrintWriter;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.Collections;
import java.util.Properties;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.logging.Logger;
import javax.sql.DataSource;
import pgstrata.internal.Warnings;

/** A migrated cluster that no one else uses. It is given up when it is closed, or when the JVM ends. */
public final class Database implements DataSource, AutoCloseable {
    final Lease lease;

    /** Connecting shares it. Rewinding, during which the port may be shut, and closing have it to themselves. */
    final ReadWriteLock access = new ReentrantReadWriteLock();

    private volatile String whyUnmigrated;

    /** The recipe for which the lease may be borrowed again after {@link #close}, or null. */
    private String reusableFor;

    private final Set<Connection> connections =
            Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));
    private volatile boolean isClosed;

    private Database(Lease lease, String reusableFor) {
        this.lease = lease;
        this.reusableFor = reusableFor;
        OpenDatabases.add(this);
    }

    /** Takes a recipe of pgstrata.yaml; an empty name is the one that {@code pgstrata prepare} would take. */
    public static Database lease(String recipe) throws SQLException {
        return lease(Server.get(), recipe, null);
    }

    /**
     * Like {@link #lease}, but rewinds a cluster that was borrowed and closed before, if there is one. That is much
     * quicker than a new cluster.
     */
    public static Database borrow(String recipe) throws SQLException {
        Lease used = IdleLeases.takeRewound(recipe);
        return new Database(used == null ? new Lease(Server.get(), recipe, null) : used, recipe);
    }

    /** An empty database, for an application that has to run its changelog itself. */
    static Database leaseUnmigrated(Server server) throws SQLException {
        return lease(server, "", "{\"without_changelog\":true}");
    }

    /** {@code application} is JSON with the settings of the application that asks, or null. */
    static Database lease(Server server, String recipe, String application) throws SQLException {
        return new Database(new Lease(server, recipe, application), null);
    }

    /**
     * Puts the schema, the rows, the sequences, the roles and the settings back as they were when the database was
     * leased. The URL stays the same. Connections that are inside a transaction are ended, and the result says whether
     * the others are too.
     */
    public RewindResult rewind() throws SQLException {
        return whileOpen(access.writeLock(), () -> lease.rewind(false));
    }

    /** Like {@link #rewind}, but sequences keep their current values, for a client that has taken ids in advance. */
    public RewindResult rewindKeepingSequences() throws SQLException {
        return whileOpen(access.writeLock(), () -> lease.rewind(true));
    }

    /** The PostgreSQL driver's URL, with the user and the password. */
    public synchronized String getJdbcUrl() {
        if (isClosed && reusableFor != null) {
            throw new IllegalStateException("this database is closed, so ask for its URL while its test runs");
        }
        // Whoever has the URL can connect at any later time, so no other test may get this cluster.
        reusableFor = null;
        return lease.url;
    }

    @Override
    public Connection getConnection() throws SQLException {
        return open(() -> DriverManager.getConnection(lease.url));
    }

    @Override
    public Connection getConnection(String username, String password) throws SQLException {
        return open(() -> DriverManager.getConnection(lease.url.split("\\?")[0], username, password));
    }

    /** The login in the URL overrides any in the parameters or the properties. */
    Connection connect(String parameters, Properties properties) throws SQLException {
        OpenDatabases.announceClient(this);
        String joined = parameters.isEmpty() ? lease.url : lease.url.replace("?", "?" + parameters + "&");
        return open(() -> DriverManager.getConnection(joined, properties == null ? new Properties() : properties));
    }

    /** Connects as the user that the parameters or the properties name. */
    Connection connectAsRole(String parameters, Properties properties) throws SQLException {
        OpenDatabases.announceClient(this);
        Connection connection = whileOpen(access.readLock(), () -> RoleLogin.connect(lease, parameters, properties));
        return connection == null ? connect(parameters, properties) : connection;
    }

    void leaveChangelogToApplication(String reason) {
        Warnings.print("pgstrata leaves the changelog to the application, because " + reason);
        whyUnmigrated = reason;
    }

    /** Why the changelog was left to the application, or null. */
    String whyUnmigrated() {
        return whyUnmigrated;
    }

    public boolean isClosed() {
        return isClosed;
    }

    /** Neither this object nor a connection from it can be used afterwards. */
    @Override
    public synchronized void close() throws SQLException {
        if (isClosed) {
            return;
        }
        access.writeLock().lock();
        isClosed = true;
        access.writeLock().unlock();
        OpenDatabases.remove(this);
        if (reusableFor == null) {
            lease.release();
            return;
        }
        for (Connection connection : connections.toArray(new Connection[0])) {
            // Unlike closing, this does not wait for a statement that another thread is running.
            connection.abort(Runnable::run);
        }
        IdleLeases.put(reusableFor, lease);
    }

    private Connection open(Action<Connection> connect) throws SQLException {
        return whileOpen(access.readLock(), () -> {
            Connection connection = connect.run();
            connections.add(connection);
            return connection;
        });
    }

    private <T> T whileOpen(Lock lock, Action<T> action) throws SQLException {
        lock.lock();
        try {
            if (isClosed) {
                throw new SQLException("this database is closed: its test has ended, or close() was called", "08003");
            }
            return action.run();
        } finally {
            lock.unlock();
        }
    }

    @Override
    public PrintWriter getLogWriter() {
        return DriverManager.getLogWriter();
    }

    @Override
    public void setLogWriter(PrintWriter writer) {
        DriverManager.setLogWriter(writer);
    }

    @Override
    public int getLoginTimeout() {
        return DriverManager.getLoginTimeout();
    }

    @Override
    public void setLoginTimeout(int seconds) {
        DriverManager.setLoginTimeout(seconds);
    }

    @Override
    public Logger getParentLogger() {
        return Logger.getLogger("pgstrata");
    }

    @Override
    public <T> T unwrap(Class<T> type) throws SQLException {
        if (!isWrapperFor(type)) {
            throw new SQLException("this is no " + type.getName());
        }
        return type.cast(this);
    }

    @Override
    public boolean isWrapperFor(Class<?> type) {
        return type.isInstance(this);
    }

    private interface Action<T> {
        T run() throws SQLException;
    }
}
