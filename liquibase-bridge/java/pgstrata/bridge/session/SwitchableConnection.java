package pgstrata.bridge.session;

import java.sql.Connection;
import liquibase.database.Database;
import liquibase.database.jvm.JdbcConnection;
import pgstrata.bridge.reflect.PrivateFields;

/**
 * A connection that can be switched to another server. Liquibase looks up its history and lock services by the
 * connection's hash code, which depends on the URL, so the first hash code is kept. So is the first user.
 */
final class SwitchableConnection extends JdbcConnection {
    private final int hash;
    private final String user;

    private SwitchableConnection(JdbcConnection first) {
        super(first.getUnderlyingConnection());
        hash = first.hashCode();
        user = first.getConnectionUserName();
    }

    /** {@code Database.setConnection} is avoided, since it would run queries and could change the commit mode. */
    static SwitchableConnection installIn(Database database) {
        SwitchableConnection switchable = new SwitchableConnection((JdbcConnection) database.getConnection());
        PrivateFields.set(database, "connection", switchable);
        return switchable;
    }

    void switchTo(Connection connection) {
        PrivateFields.set(this, "con", connection);
    }

    @Override
    public String getConnectionUserName() {
        return user;
    }

    @Override
    public boolean equals(Object other) {
        return this == other;
    }

    @Override
    public int hashCode() {
        return hash;
    }
}
