package pgstrata.bridge.session;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Pattern;
import liquibase.database.Database;
import liquibase.database.jvm.JdbcConnection;
import pgstrata.bridge.protocol.Channel;
import pgstrata.bridge.protocol.ChunkedSqlWriter;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.reflect.ReflectiveCalls;

/**
 * Tells pgstrata the SQL that each step really sends, and runs pgstrata's queries in the same session. It listens
 * inside the driver, because a custom change may cast the connection to the driver's own class.
 */
public final class SqlRecorder implements InvocationHandler {
    static final String EXECUTOR = "queryExecutor";
    /**
     * Sent when the SQL cannot be recorded. pgstrata cannot parse an unclosed quote, so it assumes that the step may
     * have done anything.
     */
    private static final String UNREADABLE = "'";
    /** Comes before a statement for which the server has counted no row. */
    private static final String WITHOUT_ROWS = "\1";
    /**
     * These classes query the catalog only for objects that a change or a precondition names, which the plan already
     * shows.
     */
    private static final List<String> CATALOG_READERS = Arrays.asList(
            "liquibase.snapshot.",
            "liquibase.precondition.core.",
            "org.postgresql.jdbc.TypeInfoCache",
            "liquibase.database.core.");

    private final Database database;
    private final Channel channel;
    private final ChunkedSqlWriter sqlWriter;
    /** Liquibase's writes to its own two tables, which read the clock. */
    private final Pattern bookkeeping;

    private Connection connection;
    private Object executor;
    private boolean isRecording;
    private String previous;
    /** The query to run around each statement of the next step, or null. */
    private String probeQuery;

    private StatementProbe probe;

    public SqlRecorder(Database database, Channel channel) {
        this.database = database;
        this.channel = channel;
        String historyTable = tablePattern(database.getDatabaseChangeLogTableName());
        String lockTable = tablePattern(database.getDatabaseChangeLogLockTableName());
        sqlWriter = new ChunkedSqlWriter(channel);
        bookkeeping = Pattern.compile("(INSERT INTO|UPDATE) (" + historyTable + "|"
                + lockTable
                + ") (\\(ID, AUTHOR, FILENAME, DATEEXECUTED,|SET \"?(DATEEXECUTED|LOCKED|COMMENTS|CONTEXTS)\\b)");
    }

    public void probeNextStep(String query) {
        probeQuery = query;
    }

    public void start() {
        attachToConnection();
        probe = probeQuery == null || executor == null
                ? null
                : new StatementProbe(probeQuery, channel, connection, executor);
        probeQuery = null;
        isRecording = true;
        previous = null;
        if (executor == null) {
            sqlWriter.add(UNREADABLE);
        }
    }

    /** Returns the last chunk of the SQL that was sent since {@link #start}. */
    public String stop() {
        isRecording = false;
        return sqlWriter.takeLastChunk();
    }

    /** Takes the command {@code query SQL PARAMETER...}, and leaves the session's transaction as it was. */
    public void answerQuery(List<String> command) {
        attachToConnection();
        try {
            boolean isIdle = executor != null
                    && "IDLE".equals(String.valueOf(ReflectiveCalls.callIfPresent(executor, "getTransactionState")));
            boolean wasCommitting = connection.getAutoCommit();
            connection.setAutoCommit(isIdle || wasCommitting);
            try {
                String[] parameters = command.subList(2, command.size()).toArray(new String[0]);
                channel.send(JsonObject.event("rows")
                        .with("rows", new SqlRunner(connection).rows(command.get(1), parameters)));
            } finally {
                connection.setAutoCommit(wasCommitting);
            }
        } catch (SQLException | ReflectiveOperationException refused) {
            channel.send(JsonObject.event("rows")
                    .with("rows", new ArrayList<>())
                    .with("error", String.valueOf(refused.getMessage())));
        }
    }

    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
        if (!isRecording
                || !method.getName().equals("execute") && !method.getName().equals("startCopy")) {
            return forward(method, arguments);
        }
        RowCounts counts = new RowCounts(method, probe == null ? arguments : new Object[0]);
        try {
            return forward(method, arguments);
        } finally {
            recordCall(method, arguments[0], counts.areWithoutRows);
        }
    }

    private Object forward(Method method, Object[] arguments) throws Throwable {
        if (isRecording && probe != null && method.getName().equals("execute")) {
            // The probe's own queries come through here too.
            isRecording = false;
            try {
                probe.execute(method, arguments);
                return null;
            } finally {
                isRecording = true;
            }
        }
        try {
            return method.invoke(executor, arguments);
        } catch (InvocationTargetException thrown) {
            throw thrown.getCause();
        }
    }

    /** {@code sent} is a text, a query of the driver's, or a batch of those. A query may have several statements. */
    private void recordCall(Method method, Object sent, List<Boolean> areWithoutRows)
            throws ReflectiveOperationException {
        if (sent instanceof String) {
            record((String) sent, false);
            return;
        }
        Class<?> parameter = method.getParameterTypes()[0];
        Class<?> type = parameter.isArray() ? parameter.getComponentType() : parameter;
        Object parts =
                areWithoutRows.contains(true) ? type.getMethod("getSubqueries").invoke(sent) : sent;
        Object[] queries = parts instanceof Object[] ? (Object[]) parts : new Object[] {sent};
        for (int index = 0; index < queries.length; index++) {
            boolean isWithoutRows = areWithoutRows.size() == queries.length && areWithoutRows.get(index);
            record((String) type.getMethod("getNativeSql").invoke(queries[index]), isWithoutRows);
        }
    }

    private void record(String sql, boolean isWithoutRows) {
        String text = isWithoutRows ? WITHOUT_ROWS + sql : sql;
        if (!text.equals(previous) && !bookkeeping.matcher(sql).lookingAt() && !isLiquibaseCatalogQuery(sql)) {
            sqlWriter.add(text);
        }
        previous = text;
    }

    /** The user's own SQL passes through a change or an {@code sqlCheck} first, on the way up the stack. */
    private static boolean isLiquibaseCatalogQuery(String sql) {
        if (!sql.contains("pg_") && !sql.contains("information_schema") && !sql.contains("INFORMATION_SCHEMA")) {
            return false;
        }
        for (StackTraceElement frame : new Throwable().getStackTrace()) {
            String type = frame.getClassName();
            if (type.endsWith(".SqlPrecondition")
                    || type.endsWith(".CustomPreconditionWrapper")
                    || frame.getMethodName().equals("executeStatements")) {
                return false;
            } else if (CATALOG_READERS.stream().anyMatch(type::startsWith)) {
                return true;
            }
        }
        return false;
    }

    /** Wraps the query executor of Liquibase's connection, which is a new one after a resume. */
    private void attachToConnection() {
        Connection current = ((JdbcConnection) database.getConnection()).getUnderlyingConnection();
        if (current != connection) {
            connection = current;
            // A custom change may have put a connection of its own in the place of the driver's.
            executor = PrivateFields.has(current, EXECUTOR) ? PrivateFields.get(current, EXECUTOR) : null;
            if (executor == null) {
                return;
            }
            Class<?> type = PrivateFields.typeOf(current, EXECUTOR);
            Object proxy = Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, this);
            PrivateFields.set(current, EXECUTOR, proxy);
        }
    }

    private String tablePattern(String name) {
        return "(\\S+\\.)?\"?(?i:" + Pattern.quote(name) + ")\"?";
    }
}
