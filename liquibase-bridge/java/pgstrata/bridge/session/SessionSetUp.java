package pgstrata.bridge.session;

import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import pgstrata.bridge.reflect.PrivateFields;

/** What is done to Liquibase's connection before Liquibase gets it: the project's login, and its pool's init SQL. */
public final class SessionSetUp {
    /** The server applies a role's settings at login only. The later ones override the earlier. */
    private static final String ROLE_SETTINGS = "SELECT pg_catalog.unnest(setconfig) FROM pg_catalog.pg_db_role_setting"
            + " WHERE setrole = (SELECT oid FROM pg_catalog.pg_roles WHERE rolname = ?) AND setdatabase IN"
            + " (0, (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database()))"
            + " ORDER BY setdatabase";

    private static final Pattern DOTTED_NAME = Pattern.compile("\\w+(\\.\\w+)+");
    /** Liquibase makes its driver by itself, so only a static field reaches it. A JVM serves one request at a time. */
    private static SessionSetUp current;

    private final String superuser;
    private final String login;
    private final String initSql;
    /** The custom settings that it may have set, which the server does not list. */
    private final List<String> settingNames = new ArrayList<>();

    private SessionSetUp(String superuser, String login, String initSql) {
        this.superuser = superuser;
        this.login = login;
        this.initSql = initSql;
    }

    /** Takes the command that opens a request's first connection. */
    public static SessionSetUp begin(List<String> command) {
        current = new SessionSetUp(command.get(2), command.get(4), command.get(5));
        return current;
    }

    static SessionSetUp current() {
        return current;
    }

    /** The driver that Liquibase's command line is to use. */
    public String driver() {
        return login.isEmpty() && initSql.isEmpty() ? ConnectionInfo.DRIVER : SettingUpDriver.class.getName();
    }

    public Connection applyTo(Connection connection) throws SQLException {
        if (!login.isEmpty()) {
            logIn(new SqlRunner(connection));
        }
        if (!initSql.isEmpty()) {
            try (Statement statement = connection.createStatement()) {
                statement.execute(initSql);
            }
            for (Matcher name = DOTTED_NAME.matcher(initSql); name.find(); ) {
                settingNames.add(name.group());
            }
        }
        return connection;
    }

    String superuser() {
        return superuser;
    }

    List<String> settingNames() {
        return settingNames;
    }

    /**
     * The connection is the superuser's, since a snapshot needs its rights. It stays so if the server has no such role,
     * as in a database that is older than the project's init scripts.
     */
    private void logIn(SqlRunner sql) throws SQLException {
        if (sql.rows("SELECT 1 FROM pg_catalog.pg_roles WHERE rolname = ?", login)
                .isEmpty()) {
            return;
        }
        String role = "none";
        for (List<String> row : sql.rows(ROLE_SETTINGS, login)) {
            String[] setting = row.get(0).split("=", 2);
            if (setting[0].equals("role")) {
                role = setting[1];
            } else {
                sql.set(setting[0], setting[1]);
                settingNames.add(setting[0]);
            }
        }
        sql.set("session_authorization", login);
        sql.set("role", role);
        // The precondition runningAs asks the driver, and not the server.
        PrivateFields.set(PrivateFields.get(sql.connection, SqlRecorder.EXECUTOR), "user", login);
    }
}
