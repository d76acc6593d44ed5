package pgstrata.spring;

import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import javax.sql.DataSource;
import org.springframework.aop.support.AopUtils;
import pgstrata.internal.DataSources;
import pgstrata.internal.Reflection;
import pgstrata.jdbc.ContainerDatabase;
import pgstrata.jdbc.Database;
import pgstrata.jdbc.OpenDatabases;

/** Finds the databases behind a data source, and rids its pools of connections that a rewind has ended. */
final class Pools {
    /** More than any pool has, since PostgreSQL allows 100 connections by default. */
    private static final int MOST_DEAD_CONNECTIONS = 500;

    private static final int VALIDATION_SECONDS = 5;

    private Pools() {}

    /** Goes by URLs where it can, so that it never connects to an application's other databases. */
    static Set<Database> databasesBehind(DataSource dataSource) throws SQLException {
        Set<Database> databases = new LinkedHashSet<>();
        boolean hasUrl = false;
        for (DataSource part : DataSources.within(dataSource)) {
            Optional<String> url = DataSources.url(part);
            hasUrl |= url.isPresent();
            if (url.isPresent() && url.get().startsWith("jdbc:pgstrata:")) {
                databaseOf(DriverManager.getConnection(url.get())).ifPresent(databases::add);
            } else {
                databaseAt(url.orElse("")).ifPresent(databases::add);
            }
        }
        if (!hasUrl) {
            try {
                databaseOf(dataSource.getConnection()).ifPresent(databases::add);
            } catch (RuntimeException failure) {
                throw new SQLException(failure.getMessage(), failure);
            }
        }
        return databases;
    }

    /** Pools check a connection only now and then. Hikari, for one, trusts any that was used in the last 500 ms. */
    static void discardDeadConnections(DataSource dataSource) throws SQLException {
        List<DataSource> parts = DataSources.within(dataSource);
        parts.removeIf(AopUtils::isAopProxy);
        boolean isFound = false;
        for (DataSource part : parts) {
            if (evictAll(part)) {
                isFound = true;
            } else if (DataSources.url(part).isPresent()
                    && !databasesBehind(part).isEmpty()) {
                isFound = true;
                borrowUntilAlive(part);
            }
        }
        if (!isFound) {
            borrowUntilAlive(dataSource);
        }
    }

    /** Returns false for a data source that has no known way to do so. */
    private static boolean evictAll(DataSource pool) throws SQLException {
        if (Reflection.is(pool, "com.zaxxer.hikari.HikariDataSource")) {
            Optional.ofNullable(Reflection.call(pool, "getHikariPoolMXBean"))
                    .ifPresent(started -> Reflection.call(started, "softEvictConnections"));
        } else if (Reflection.is(pool, "org.apache.tomcat.jdbc.pool.DataSourceProxy")) {
            Reflection.call(pool, "purge");
        } else if (Reflection.is(pool, "org.apache.commons.dbcp2.BasicDataSource")) {
            checkAtOnce(pool, (Integer) Reflection.call(pool, "getNumIdle"));
        } else if (Reflection.is(pool, "org.springframework.jdbc.datasource.SingleConnectionDataSource")) {
            Reflection.call(pool, "resetConnection");
        } else {
            return false;
        }
        return true;
    }

    /**
     * DBCP drops a connection that has failed a check. It may put a new one in front of the dead ones that remain, so
     * all are borrowed before the first goes back.
     */
    private static void checkAtOnce(DataSource pool, int count) throws SQLException {
        if (count > 0) {
            Connection connection = pool.getConnection();
            try {
                checkAtOnce(pool, count - 1);
                connection.isValid(VALIDATION_SECONDS);
            } finally {
                giveBack(connection);
            }
        }
    }

    /** Most pools hand out what they have before they connect anew, and drop a connection that they see fail. */
    private static void borrowUntilAlive(DataSource pool) throws SQLException {
        SQLException last = null;
        for (int attempt = 0; attempt < MOST_DEAD_CONNECTIONS; attempt++) {
            try (Connection connection = pool.getConnection()) {
                if (connection.isValid(VALIDATION_SECONDS)) {
                    return;
                }
                connection.createStatement().execute("SELECT 1");
            } catch (SQLException failure) {
                // Only a dead connection is worth another attempt. A full pool would make each of them wait.
                if (!String.valueOf(failure.getSQLState()).matches("08003|08006|57P0.")) {
                    throw failure;
                }
                last = failure;
            }
        }
        throw new SQLException(
                "@Rewind cannot make " + pool.getClass().getName() + " drop its dead connections.\n"
                        + "Have it validate each connection when it is borrowed.",
                last);
    }

    private static void giveBack(Connection connection) {
        try {
            connection.close();
        } catch (SQLException dead) {
            // The pool has failed to reset it, and so drops it.
        }
    }

    private static Optional<Database> databaseOf(Connection connection) throws SQLException {
        try (connection) {
            return databaseAt(String.valueOf(connection.getMetaData().getURL()));
        }
    }

    private static Optional<Database> databaseAt(String url) throws SQLException {
        Optional<ContainerDatabase> ofContainer = ContainerDatabase.at(url);
        return ofContainer.isPresent() ? Optional.of(ofContainer.get().get()) : OpenDatabases.at(url);
    }
}
