package pgstrata.bridge.session;

import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import liquibase.database.Database;
import liquibase.database.jvm.JdbcConnection;
import pgstrata.bridge.protocol.Failure;

/** "No schema has been selected to create in" does not say which is missing, so the session is asked. */
public final class MissingSchema {
    private static final String INVALID_SCHEMA_NAME = "3F000";
    private static final String SEARCH_PATH =
            "SELECT pg_catalog.current_setting('search_path') WHERE pg_catalog.current_schema() IS NULL";

    private MissingSchema() {}

    /** Must be called before the connection is closed. {@code database} is null if there is none yet. */
    public static void addSearchPath(Exception problem, Database database) {
        if (database == null || !INVALID_SCHEMA_NAME.equals(Failure.sqlState(problem))) {
            return;
        }
        try {
            Connection connection = ((JdbcConnection) database.getConnection()).getUnderlyingConnection();
            if (!connection.getAutoCommit()) {
                connection.rollback();
            }
            for (List<String> row : new SqlRunner(connection).rows(SEARCH_PATH)) {
                problem.addSuppressed(new Failure.SearchPath(row.get(0)));
            }
        } catch (SQLException unanswered) {
            problem.addSuppressed(unanswered);
        }
    }
}
