package pgstrata.jdbc;

import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.DriverPropertyInfo;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;
import java.util.logging.Logger;

/**
 * Takes URLs of the form {@code jdbc:pgstrata:RECIPE?PARAMETERS}, and hands over to the PostgreSQL driver. Each
 * distinct URL has a database of its own for as long as the JVM lives.
 */
public final class Driver implements java.sql.Driver {
    static final String PREFIX = "jdbc:pgstrata:";

    private static final Map<String, Database> DATABASES = new HashMap<>();

    static {
        try {
            DriverManager.registerDriver(new Driver());
        } catch (SQLException refused) {
            throw new ExceptionInInitializerError(refused);
        }
    }

    @Override
    public Connection connect(String url, Properties properties) throws SQLException {
        if (!acceptsURL(url)) {
            return null;
        }
        String[] parts = url.substring(PREFIX.length()).split("\\?", 2);
        return database(url, parts[0]).connect(parts.length == 2 ? parts[1] : "", properties);
    }

    @Override
    public boolean acceptsURL(String url) {
        return url != null && url.startsWith(PREFIX);
    }

    @Override
    public DriverPropertyInfo[] getPropertyInfo(String url, Properties properties) {
        return new DriverPropertyInfo[0];
    }

    @Override
    public int getMajorVersion() {
        return 0;
    }

    @Override
    public int getMinorVersion() {
        return 1;
    }

    @Override
    public boolean jdbcCompliant() {
        return false;
    }

    @Override
    public Logger getParentLogger() {
        return Logger.getLogger("pgstrata");
    }

    private static synchronized Database database(String url, String recipe) throws SQLException {
        if (!DATABASES.containsKey(url)) {
            DATABASES.put(url, Database.lease(recipe));
        }
        return DATABASES.get(url);
    }
}
