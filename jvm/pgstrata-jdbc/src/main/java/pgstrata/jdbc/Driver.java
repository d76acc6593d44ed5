package pgstrata.jdbc;

import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.DriverPropertyInfo;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.logging.Logger;
import java.util.regex.Pattern;

/**
 * Takes URLs of the form {@code jdbc:pgstrata:RECIPE?PARAMETERS}, and hands over to the PostgreSQL driver. Each
 * distinct URL has a database of its own for as long as the JVM lives. Without a recipe, Spring contexts whose
 * Liquibase settings differ get one each. In a build's plugin, each connection gets one.
 */
public final class Driver implements java.sql.Driver {
    static final String PREFIX = "jdbc:pgstrata:";

    /** The last parameter of a URL that belongs to an application. */
    private static final String MARK = "pgstrata.context=";

    private static final Map<String, Database> DATABASES = new HashMap<>();
    private static final List<Application> APPLICATIONS = new ArrayList<>();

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
        String[] marked = url.split("[?&]" + Pattern.quote(MARK) + "(?=\\d{1,9}$)");
        String[] parts = marked[0].substring(PREFIX.length()).split("\\?", 2);
        String parameters = parts.length == 2 ? parts[1] : "";
        Optional<BuildJob> job = marked.length == 2 ? Optional.empty() : BuildJob.ofThisThread();
        if (job.isPresent()) {
            return BuildConnection.open(job.get(), parts[0], parameters, properties);
        }
        Application application = application(marked.length == 2 ? marked[1] : null);
        Database database = marked.length == 2 && parts[0].isEmpty()
                ? ofApplication(marked[0], parameters, application)
                : database(marked[0], parts[0], parameters, application);
        Properties given = properties == null ? new Properties() : properties;
        return application != null && application.isOwnLogin(RoleLogin.user(parameters, given.getProperty("user")))
                ? database.connectAsRole(parameters, given)
                : database.connect(parameters, given);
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

    /** Returns what {@link #mark} takes. */
    static synchronized String register(Application application) {
        APPLICATIONS.add(application);
        return MARK + (APPLICATIONS.size() - 1);
    }

    /** Whether it is a URL of this driver that names no application. */
    static boolean isUnmarked(String url) {
        return url.startsWith(PREFIX) && !url.contains(MARK);
    }

    static String parametersOf(String url) {
        return url.contains("?") ? url.substring(url.indexOf('?') + 1) : "";
    }

    static String mark(String url, String mark) {
        return url + (url.contains("?") ? "&" : "?") + mark;
    }

    /** The one with this number from a mark. Without a number it is the latest, or null. */
    private static synchronized Application application(String number) throws SQLException {
        int index = number == null ? APPLICATIONS.size() - 1 : Integer.parseInt(number);
        if (index >= APPLICATIONS.size()) {
            throw new SQLException("this URL belongs to a Spring context of another JVM", "08001");
        }
        return index < 0 ? null : APPLICATIONS.get(index);
    }

    /** A URL without a recipe or a mark stays with the application that was the latest when it was first used. */
    private static synchronized Database database(String url, String recipe, String parameters, Application latest)
            throws SQLException {
        if (!DATABASES.containsKey(url)) {
            DATABASES.put(
                    url,
                    recipe.isEmpty() && latest != null
                            ? ofApplication(url, parameters, latest)
                            : Database.lease(recipe));
        }
        return DATABASES.get(url);
    }

    private static synchronized Database ofApplication(String url, String parameters, Application application)
            throws SQLException {
        return application.database(parameters, (settings, request) -> {
            String key = url + "\n" + settings;
            if (!DATABASES.containsKey(key)) {
                DATABASES.put(key, Database.lease(Server.get(), "", request));
            }
            return DATABASES.get(key);
        });
    }
}
