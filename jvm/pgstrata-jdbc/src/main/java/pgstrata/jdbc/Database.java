package pgstrata.jdbc;

import java.io.PrintWriter;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.Properties;
import java.util.Timer;
import java.util.TimerTask;
import java.util.logging.Logger;
import javax.sql.DataSource;

/** A migrated cluster that no one else has had. It is removed when it is closed, or when the JVM ends. */
public final class Database implements DataSource, AutoCloseable {
    /** The longest that the server grants, since a debugger may hold this JVM for hours. */
    private static final long TTL_SECONDS = 86_400;

    private static final long RENEWAL_MS = 3_600_000;
    private static final Timer RENEWALS = new Timer("pgstrata", true);

    private final Server server = Server.get();
    private final String path;
    private final String url;
    private final TimerTask renewal = new TimerTask() {
        @Override
        public void run() {
            try {
                server.call("POST", path + "/renew", "{}");
            } catch (SQLException gone) {
                // The next connection says so.
            }
        }
    };

    private Database(String recipe, String application) throws SQLException {
        String lease = server.lease(recipe, application, TTL_SECONDS);
        path = "/leases/" + Json.text(lease, "lease_id");
        url = Json.text(lease, "jdbc_url");
        RENEWALS.schedule(renewal, RENEWAL_MS, RENEWAL_MS);
    }

    /** Takes a recipe of pgstrata.yaml; an empty name is the one that {@code pgstrata prepare} would take. */
    public static Database lease(String recipe) throws SQLException {
        return lease(recipe, null);
    }

    /** {@code application} is JSON with the settings of the application that asks, or null. */
    static Database lease(String recipe, String application) throws SQLException {
        return new Database(recipe, application);
    }

    /** The PostgreSQL driver's URL, with the user and the password. */
    public String getJdbcUrl() {
        return url;
    }

    @Override
    public Connection getConnection() throws SQLException {
        return DriverManager.getConnection(url);
    }

    @Override
    public Connection getConnection(String username, String password) throws SQLException {
        return DriverManager.getConnection(url.substring(0, url.indexOf('?')), username, password);
    }

    /** The login in the URL goes before any in the parameters or the properties. */
    Connection connect(String parameters, Properties properties) throws SQLException {
        String joined = parameters.isEmpty() ? url : url.replace("?", "?" + parameters + "&");
        return DriverManager.getConnection(joined, properties == null ? new Properties() : properties);
    }

    @Override
    public void close() throws SQLException {
        if (renewal.cancel()) {
            server.call("DELETE", path, null);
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
}
