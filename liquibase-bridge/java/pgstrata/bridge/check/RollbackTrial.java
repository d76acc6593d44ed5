package pgstrata.bridge.check;

import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import liquibase.Scope;
import liquibase.changelog.ChangeSet;
import liquibase.database.Database;
import liquibase.database.DatabaseConnection;
import liquibase.database.ObjectQuotingStrategy;
import liquibase.executor.ExecutorService;
import liquibase.resource.ResourceAccessor;
import liquibase.statement.ExecutablePreparedStatementBase;
import liquibase.statement.core.RemoveChangeSetRanStatusStatement;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.session.DefaultSchema;
import pgstrata.bridge.session.SqlRunner;

/**
 * Rolls one changeset back in a new session, and applies it again. Until {@link #end}, Liquibase's database has that
 * session in the place of its own. The history in Liquibase's memory stays as it is.
 */
final class RollbackTrial {
    private final ChangeSet changeSet;
    private final Database database;
    private final ResourceAccessor accessor;
    private final Callable<Connection> connector;
    private final boolean commits;
    private final boolean setsSearchPath;
    private final DatabaseConnection original;
    private final ObjectQuotingStrategy originalQuoting;
    /** Null if none could be opened. */
    private TrialConnection connection;

    RollbackTrial(
            ChangeSet changeSet,
            Database database,
            ResourceAccessor accessor,
            Callable<Connection> connector,
            boolean commits,
            boolean setsSearchPath) {
        this.changeSet = changeSet;
        this.database = database;
        this.accessor = accessor;
        this.connector = connector;
        this.commits = commits;
        this.setsSearchPath = setsSearchPath;
        original = database.getConnection();
        originalQuoting = database.getObjectQuotingStrategy();
    }

    void rollBack() throws Exception {
        inScope(() -> {
            connect();
            beginSession();
            changeSet.rollback(database);
            database.setObjectQuotingStrategy(originalQuoting);
            Scope.getCurrentScope()
                    .getSingleton(ExecutorService.class)
                    .getExecutor("jdbc", database)
                    .execute(new RemoveChangeSetRanStatusStatement(changeSet));
            database.commit();
        });
    }

    /** Runs a query in the session of the rollback. */
    List<List<String>> rows(String query) throws SQLException {
        return new SqlRunner(connection.getUnderlyingConnection()).rows(query);
    }

    void applyAgain() throws Exception {
        inScope(() -> {
            if (commits) {
                connection.end();
                connect();
            } else {
                connection.resetSession();
            }
            beginSession();
            changeSet.execute(changeSet.getChangeLog().getRootChangeLog(), database);
        });
    }

    void end() {
        PrivateFields.set(database, "connection", original);
        database.setObjectQuotingStrategy(originalQuoting);
        if (connection != null) {
            connection.end();
        }
    }

    private void connect() throws Exception {
        closeCachedStatement();
        connection = new TrialConnection(connector.call(), commits, original.hashCode());
        PrivateFields.set(database, "connection", connection);
    }

    /** Every run of Liquibase has rolled a transaction back by its first changeset, which may set the search path. */
    private void beginSession() throws Exception {
        if (setsSearchPath) {
            DefaultSchema.putOnSearchPath(database.getDefaultSchemaName(), database);
        }
        database.commit();
        database.rollback();
        database.commit();
    }

    private void inScope(Scope.ScopedRunner<?> task) throws Exception {
        Map<String, Object> values = new HashMap<>();
        values.put("database", database);
        values.put("resourceAccessor", accessor);
        values.put("changeSet", changeSet);
        values.put("databaseChangeLog", changeSet.getChangeLog().getRootChangeLog());
        Scope.child(values, task);
    }

    /** Liquibase uses its latest prepared statement again while that is open, whichever connection it belongs to. */
    private static void closeCachedStatement() throws IllegalAccessException, SQLException {
        for (String field : new String[] {"LAST_PREPARED_STATEMENT", "lastPreparedStatement"}) {
            Object cached = PrivateFields.getStaticIfPresent(ExecutablePreparedStatementBase.class, field);
            Object statement = cached instanceof ThreadLocal ? ((ThreadLocal<?>) cached).get() : cached;
            if (statement != null) {
                ((Statement) statement).close();
            }
        }
    }
}
