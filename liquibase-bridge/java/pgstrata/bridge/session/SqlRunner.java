package pgstrata.bridge.session;

import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.SQLWarning;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The bridge's own queries on a connection, with every value as text. */
public final class SqlRunner {
    /** Goes before DDL that the changelog's event triggers must not see. It lasts until the transaction ends. */
    static final String WITHOUT_TRIGGERS = "SET LOCAL session_replication_role = replica; ";

    final Connection connection;

    public SqlRunner(Connection connection) {
        this.connection = connection;
    }

    public List<List<String>> rows(String query, String... parameters) throws SQLException {
        List<List<String>> rows = new ArrayList<>();
        try (PreparedStatement statement = connection.prepareStatement(query)) {
            for (int index = 0; index < parameters.length; index++) {
                statement.setString(index + 1, parameters[index]);
            }
            try (ResultSet result = statement.execute() ? statement.getResultSet() : null) {
                while (result != null && result.next()) {
                    String[] row = new String[result.getMetaData().getColumnCount()];
                    for (int column = 0; column < row.length; column++) {
                        row[column] = result.getString(column + 1);
                    }
                    rows.add(Arrays.asList(row));
                }
            }
        }
        return rows;
    }

    public String value(String query, String... parameters) throws SQLException {
        return rows(query, parameters).get(0).get(0);
    }

    String columnName(String query) throws SQLException {
        try (Statement statement = connection.createStatement();
                ResultSet result = statement.executeQuery(query)) {
            return result.getMetaData().getColumnLabel(1);
        }
    }

    /** Returns the number of rows that changed. */
    public int execute(String sql) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            statement.execute(sql);
            return statement.getUpdateCount();
        }
    }

    /** Runs a statement for the messages that it raises. */
    List<String> messages(String sql) throws SQLException {
        List<String> messages = new ArrayList<>();
        try (Statement statement = connection.createStatement()) {
            statement.execute(sql);
            for (SQLWarning message = statement.getWarnings(); message != null; message = message.getNextWarning()) {
                messages.add(message.getMessage());
            }
        }
        return messages;
    }

    void set(String name, String value) throws SQLException {
        rows("SELECT pg_catalog.set_config(?, ?, false)", name, value);
    }
}
