package pgstrata.bridge.session;

import java.sql.SQLException;
import java.util.List;

/** The settings that {@code ALTER DATABASE} and {@code ALTER ROLE} have stored for new sessions. */
final class DbRoleSettings {
    private final List<List<String>> rows;

    DbRoleSettings(SqlRunner sql) throws SQLException {
        rows = sql.rows("SELECT setdatabase::text, setrole::text, setconfig::text"
                + " FROM pg_catalog.pg_db_role_setting ORDER BY 1, 2");
    }

    boolean sameAs(DbRoleSettings other) {
        return rows.equals(other.rows);
    }

    /** Stores these settings in the place of all others. */
    void install(SqlRunner sql) throws SQLException {
        sql.execute("DELETE FROM pg_catalog.pg_db_role_setting");
        for (List<String> row : rows) {
            sql.rows(
                    "INSERT INTO pg_catalog.pg_db_role_setting VALUES (?::oid, ?::oid, ?::text[])",
                    row.toArray(new String[0]));
        }
        sql.connection.commit();
    }
}
