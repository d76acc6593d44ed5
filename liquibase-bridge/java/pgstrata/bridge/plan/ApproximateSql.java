package pgstrata.bridge.plan;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.StringJoiner;
import java.util.regex.Pattern;
import liquibase.change.AbstractSQLChange;
import liquibase.change.Change;
import liquibase.change.ColumnConfig;
import liquibase.change.DbmsTargetedChange;
import liquibase.change.core.AbstractModifyDataChange;
import liquibase.change.core.AddColumnChange;
import liquibase.change.core.CreateProcedureChange;
import liquibase.change.core.CreateTableChange;
import liquibase.change.core.CreateViewChange;
import liquibase.change.core.DropDefaultValueChange;
import liquibase.change.core.InsertDataChange;
import liquibase.change.core.UpdateDataChange;
import liquibase.database.DatabaseList;
import liquibase.precondition.core.SqlPrecondition;
import pgstrata.bridge.protocol.ChunkedSqlWriter;

/**
 * Roughly the SQL that a step is going to send, for a forecast of its effects. Liquibase itself can generate the SQL
 * only on the database that the step will find.
 */
final class ApproximateSql {
    private static final Pattern UPPER_CASE = Pattern.compile("[A-Z0-9_]+");
    private static final Pattern REMOVALS = Pattern.compile("\\.(Drop|Rename)");

    private final List<String> statements = new ArrayList<>();
    private final StringJoiner names = new StringJoiner(", ", "COMMENT ON ", "").setEmptyValue("");

    /** Takes the text of a field of the changeset's definition. */
    void addField(String field, String value) {
        if (field.endsWith("Name")) {
            names.add(quoted(value));
        } else if (field.equals("type") || field.equals("newDataType")) {
            names.add("NULL::" + value);
        }
    }

    /** {@code fileText} is what the change takes from a file, or null. */
    void addChange(Change change, String fileText) {
        if (change instanceof DbmsTargetedChange
                && !DatabaseList.definitionMatches(((DbmsTargetedChange) change).getDbms(), "postgresql", true)) {
            return;
        } else if (change instanceof CreateViewChange) {
            CreateViewChange view = (CreateViewChange) change;
            String start = Boolean.TRUE.equals(view.getFullDefinition())
                    ? ""
                    : "CREATE OR REPLACE VIEW " + quoted(view.getViewName()) + " AS ";
            statements.add(start + (fileText == null ? view.getSelectQuery() : fileText));
        } else if (fileText != null) {
            statements.add(fileText);
        } else if (change instanceof CreateProcedureChange) {
            statements.add(String.valueOf(((CreateProcedureChange) change).getProcedureText()));
        } else if (change instanceof AbstractSQLChange) {
            statements.add(String.valueOf(((AbstractSQLChange) change).getSql()));
        } else if (change instanceof InsertDataChange) {
            InsertDataChange insert = (InsertDataChange) change;
            StringJoiner columns = new StringJoiner(", ", " (", ")");
            insert.getColumns().forEach(column -> columns.add(quoted(column.getName())));
            statements.add("INSERT INTO " + quoted(insert.getTableName()) + columns + " SELECT "
                    + computed(insert.getColumns()));
        } else if (change instanceof AbstractModifyDataChange) {
            AbstractModifyDataChange modify = (AbstractModifyDataChange) change;
            String values =
                    change instanceof UpdateDataChange ? computed(((UpdateDataChange) change).getColumns()) : "";
            statements.add(
                    "UPDATE " + quoted(modify.getTableName()) + " SET " + values + " WHERE " + modify.getWhere());
        } else {
            addTableChange(change);
        }
    }

    void addPrecondition(SqlPrecondition precondition) {
        statements.add(String.valueOf(precondition.getSql()));
    }

    void sendTo(ChunkedSqlWriter sqlWriter) {
        sqlWriter.add(names.toString());
        statements.forEach(sqlWriter::add);
    }

    private void addTableChange(Change change) {
        if (change instanceof CreateTableChange) {
            addColumns(((CreateTableChange) change).getTableName(), ((CreateTableChange) change).getColumns());
        } else if (change instanceof AddColumnChange) {
            AddColumnChange add = (AddColumnChange) change;
            addColumns(add.getTableName(), add.getColumns());
            statements.add(computed(add.getColumns()));
        } else if (change instanceof DropDefaultValueChange) {
            DropDefaultValueChange drop = (DropDefaultValueChange) change;
            statements.add("ALTER TABLE " + quoted(drop.getTableName()) + " ALTER " + quoted(drop.getColumnName())
                    + " DROP DEFAULT");
        } else if (REMOVALS.matcher(change.getClass().getName()).find()) {
            statements.add("DROP");
        }
    }

    private void addColumns(String table, List<? extends ColumnConfig> columns) {
        for (ColumnConfig column : columns) {
            if (column.getDefaultValueComputed() != null) {
                statements.add("ALTER TABLE " + quoted(table) + " ADD " + quoted(column.getName()) + " DEFAULT "
                        + column.getDefaultValueComputed().getValue());
            }
        }
    }

    private static String computed(List<? extends ColumnConfig> columns) {
        StringJoiner values = new StringJoiner(", ");
        for (ColumnConfig column : columns) {
            if (column.getValueComputed() != null) {
                values.add(column.getValueComputed().getValue());
            }
        }
        return values.toString();
    }

    /** Whether Liquibase keeps a name's case depends on its settings, so this may be another name than the server's. */
    private static String quoted(String name) {
        String text = Objects.toString(name, "");
        return UPPER_CASE.matcher(text).matches() ? text : '"' + text.replace("\"", "\"\"") + '"';
    }
}
