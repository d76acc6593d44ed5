package pgstrata.jdbc;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;

/**
 * A build's connection, with a database and a server that end when it is closed. A daemon's JVM outlives the build, so
 * anything that was shared between connections would stay behind, and would serve the next build an old changelog.
 */
final class BuildConnection implements InvocationHandler {
    private static final String POSTGRES_DRIVER = "org.postgresql.Driver";

    private final Connection connection;
    private final Server server;

    private BuildConnection(Connection connection, Server server) {
        this.connection = connection;
        this.server = server;
    }

    static Connection open(BuildJob job, String recipe, String parameters, Properties properties) throws SQLException {
        String folder = null;
        List<String> forPostgres = new ArrayList<>();
        for (String parameter : parameters.split("&")) {
            if (parameter.startsWith(BuildJob.FOLDER_PARAMETER + "=")) {
                folder = parameter.substring(parameter.indexOf('=') + 1);
            } else if (!parameter.isEmpty()) {
                forPostgres.add(parameter + "&");
            }
        }
        java.sql.Driver driver = postgresDriver();
        Server server = job.startServer(folder);
        try {
            String url = server.lease(recipe, null, Lease.TTL_SECONDS).text("jdbc_url");
            // The login comes last, and so overrides any other.
            Connection connection = driver.connect(
                    url.replace("?", "?" + String.join("", forPostgres)),
                    properties == null ? new Properties() : properties);
            return (Connection) Proxy.newProxyInstance(
                    BuildConnection.class.getClassLoader(),
                    new Class<?>[] {Connection.class},
                    new BuildConnection(connection, server));
        } catch (SQLException | RuntimeException failure) {
            server.stop();
            throw failure;
        }
    }

    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
        if (method.getName().equals("equals")) {
            return proxy == arguments[0];
        }
        try {
            return method.invoke(connection, arguments);
        } catch (InvocationTargetException failure) {
            throw failure.getCause();
        } finally {
            if (method.getName().equals("close") || method.getName().equals("abort")) {
                server.stop();
            }
        }
    }

    /** {@code DriverManager} looks for drivers once in a JVM's life, and not in the class loaders of plugins. */
    private static java.sql.Driver postgresDriver() throws SQLException {
        ClassLoader[] loaders = {
            BuildConnection.class.getClassLoader(), Thread.currentThread().getContextClassLoader()
        };
        for (ClassLoader loader : loaders) {
            try {
                return (java.sql.Driver) Class.forName(POSTGRES_DRIVER, true, loader)
                        .getConstructor()
                        .newInstance();
            } catch (ReflectiveOperationException missing) {
                // The next may have it.
            }
        }
        throw new SQLException(
                "there is no PostgreSQL driver. Add org.postgresql:postgresql where you have added pgstrata-jdbc.",
                "08001");
    }
}
