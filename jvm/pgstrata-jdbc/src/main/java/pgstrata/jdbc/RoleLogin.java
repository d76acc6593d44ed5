package pgstrata.jdbc;

import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.util.Properties;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import pgstrata.internal.Warnings;

/** The login of an application that has another role than its Liquibase, often so that row security holds for it. */
final class RoleLogin {
    private static final Set<String> MISSING_ROLES = ConcurrentHashMap.newKeySet();

    private RoleLogin() {}

    /** The user that the PostgreSQL driver would take, or an empty text. {@code fallback} may be null. */
    static String user(String parameters, String fallback) {
        String user = fallback == null ? "" : fallback;
        for (String parameter : parameters.split("&")) {
            if (parameter.startsWith("user=")) {
                user = URLDecoder.decode(parameter.substring("user=".length()), StandardCharsets.UTF_8);
            }
        }
        return user;
    }

    /** Returns null if the superuser has to do, because that is the user or because the role is missing. */
    static Connection connect(Lease lease, String parameters, Properties properties) throws SQLException {
        String user = user(parameters, properties.getProperty("user"));
        String[] addressAndLogin = lease.url.split("\\?", 2);
        if (user.equals(user(addressAndLogin[1], null))) {
            return null;
        }
        try {
            return DriverManager.getConnection(addressAndLogin[0] + "?" + parameters, properties);
        } catch (SQLException refused) {
            if (hasRole(lease, user)) {
                throw refused;
            } else if (MISSING_ROLES.add(lease.port + " " + user)) {
                Warnings.print("the database has no role " + user + ", so the application connects as the superuser,"
                        + " whom neither privileges nor row security restrict. Create the role in the changelog,"
                        + " or in an sql stage before it.");
            }
            return null;
        }
    }

    private static boolean hasRole(Lease lease, String name) throws SQLException {
        try (Connection connection = DriverManager.getConnection(lease.url);
                PreparedStatement query =
                        connection.prepareStatement("SELECT FROM pg_catalog.pg_roles WHERE rolname = ?")) {
            query.setString(1, name);
            return query.executeQuery().next();
        }
    }
}
