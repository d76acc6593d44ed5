package pgstrata.bridge.session;

import java.sql.Connection;
import java.sql.Driver;
import java.sql.DriverPropertyInfo;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.util.Properties;
import java.util.logging.Logger;
import liquibase.Scope;

/** PostgreSQL's driver, with the current {@link SessionSetUp} applied to each connection. */
public final class SettingUpDriver implements Driver {
    private final Driver real;

    public SettingUpDriver() throws ReflectiveOperationException {
        real = ConnectionInfo.driverOf(Scope.getCurrentScope().getClassLoader());
    }

    /** Liquibase loads a driver by its name, and its own class loader does not see the bridge. */
    public static ClassLoader visibleTo(ClassLoader loader) {
        return new ClassLoader(loader) {
            @Override
            protected Class<?> findClass(String name) throws ClassNotFoundException {
                return name.equals(SettingUpDriver.class.getName()) ? SettingUpDriver.class : super.findClass(name);
            }
        };
    }

    @Override
    public Connection connect(String url, Properties properties) throws SQLException {
        return SessionSetUp.current().applyTo(real.connect(url, properties));
    }

    @Override
    public boolean acceptsURL(String url) throws SQLException {
        return real.acceptsURL(url);
    }

    @Override
    public DriverPropertyInfo[] getPropertyInfo(String url, Properties properties) throws SQLException {
        return real.getPropertyInfo(url, properties);
    }

    @Override
    public int getMajorVersion() {
        return real.getMajorVersion();
    }

    @Override
    public int getMinorVersion() {
        return real.getMinorVersion();
    }

    @Override
    public boolean jdbcCompliant() {
        return real.jdbcCompliant();
    }

    @Override
    public Logger getParentLogger() throws SQLFeatureNotSupportedException {
        return real.getParentLogger();
    }
}
