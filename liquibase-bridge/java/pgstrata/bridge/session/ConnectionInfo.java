package pgstrata.bridge.session;

import java.sql.Connection;
import java.sql.Driver;
import java.sql.SQLException;
import java.util.List;
import java.util.Properties;
import liquibase.Scope;
import liquibase.command.CommandScope;
import liquibase.command.core.helpers.DbUrlConnectionArgumentsCommandStep;
import liquibase.database.DatabaseFactory;
import liquibase.database.jvm.JdbcConnection;
import liquibase.exception.DatabaseException;
import liquibase.integration.commandline.LiquibaseCommandLineConfiguration;

/** The URL and credentials for one of pgstrata's servers. */
public final class ConnectionInfo {
    public static final String DRIVER = "org.postgresql.Driver";

    public final String url;
    public final String username;
    public final String password;

    /** Takes the words that follow a command's name. */
    public ConnectionInfo(List<String> command) {
        url = command.get(1);
        username = command.get(2);
        password = command.get(3);
    }

    /** Opens a connection with no driver properties but those in the URL. */
    public Connection openWithDriverOf(ClassLoader loader) throws ReflectiveOperationException, SQLException {
        Properties properties = new Properties();
        properties.setProperty("user", username);
        properties.setProperty("password", password);
        return driverOf(loader).connect(url, properties);
    }

    static Driver driverOf(ClassLoader loader) throws ReflectiveOperationException {
        return (Driver) loader.loadClass(DRIVER).getConstructor().newInstance();
    }

    /** Opens a connection with the driver properties that Liquibase's first one had. */
    public Connection open(CommandScope command) throws DatabaseException {
        String file = command.getArgumentValue(DbUrlConnectionArgumentsCommandStep.DRIVER_PROPERTIES_FILE_ARG);
        Class<?> provider = LiquibaseCommandLineConfiguration.PROPERTY_PROVIDER_CLASS.getCurrentValue();
        JdbcConnection opened = (JdbcConnection) DatabaseFactory.getInstance()
                .openConnection(
                        url,
                        username,
                        password,
                        DRIVER,
                        null,
                        file,
                        provider == null ? null : provider.getName(),
                        Scope.getCurrentScope().getResourceAccessor());
        opened.setAutoCommit(false);
        return opened.getUnderlyingConnection();
    }
}
