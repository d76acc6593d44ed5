package pgstrata.bridge.session;

import java.sql.Connection;
import liquibase.database.Database;
import liquibase.database.jvm.JdbcConnection;
import pgstrata.bridge.reflect.PrivateFields;

/**
 * A connection that can move to another server. Liquibase files its history and lock services under the
 * connection's hash, which follows the URL, so that hash must stay as it was.
 */
final class SwitchableConnection extends JdbcConnection {
    private final int hash;

    private SwitchableConnection(JdbcConnection first) {
        super(first.getUnderlyingConnection());
        hash = first.hashCode();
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
    public boolean equals(Object other) {
        return this == other;
    }

    @Override
    public int hashCode() {
        return hash;
    }
}
