package pgstrata.bridge.session;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import pgstrata.bridge.protocol.Channel;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.reflect.ReflectiveCalls;

/**
 * Runs one of pgstrata's queries around each statement of a step, and reports the rows that have changed. Only the
 * statement's own transaction can see its locks and scans, so a statement outside a transaction gets one of its own,
 * unless the server refuses that.
 */
final class StatementProbe {
    /** The SQL states of a statement that cannot run in a transaction, and of a procedure that commits in one. */
    private static final List<String> NEEDS_NO_TRANSACTION = Arrays.asList("25001", "2D000");
    /** The places of the arguments of the driver's {@code QueryExecutor.execute}. */
    private static final int QUERY = 0;

    private static final int PARAMETERS = 1;
    private static final int HANDLER = 2;
    private static final int FLAGS = 5;
    /** The flag that keeps the driver from beginning a transaction. */
    private static final int SUPPRESS_BEGIN = 16;

    private final String query;
    private final Channel channel;
    private final SqlRunner sql;
    private final Object executor;
    private Set<List<String>> reported = Collections.emptySet();
    /** The server's counts of scans can be compared only within a transaction. */
    private boolean hasProbedThisTransaction;

    private boolean hasUnprobedWrites;

    StatementProbe(String query, Channel channel, Connection connection, Object executor) {
        this.query = query;
        this.channel = channel;
        this.executor = executor;
        sql = new SqlRunner(connection);
    }

    /** Takes the place of a call of the executor's {@code execute}. */
    void execute(Method method, Object[] arguments) throws Throwable {
        Call whole = new Call(method, arguments);
        List<Call> calls = whole.split();
        int next = 0;
        while (next < calls.size()) {
            // The driver begins a transaction only before the first statement of a text.
            boolean isOutside = isIn("IDLE") && (next > 0 || sql.connection.getAutoCommit());
            int end = next;
            while (isOutside && end < calls.size() && calls.get(end).kind != StatementKind.TRANSACTION) {
                end++;
            }
            if (end > next) {
                List<Call> group = calls.subList(next, end);
                next += runOutside(group, group.size() == calls.size() ? Collections.singletonList(whole) : group);
            } else {
                runInTransaction(calls.get(next++));
            }
        }
    }

    /** A data load can have thousands of writes in a row. They take no strong lock, so one probe does for all. */
    private void runInTransaction(Call call) throws Throwable {
        if (!isIn("OPEN")) {
            hasProbedThisTransaction = false;
            hasUnprobedWrites = false;
        }
        if (call.kind != StatementKind.WRITE) {
            probeWrites();
        }
        boolean isProbed = !isIn("FAILED") && (call.kind == StatementKind.WRITE || call.kind == StatementKind.OTHER);
        if (isProbed && !hasProbedThisTransaction) {
            probe("before", null);
            hasProbedThisTransaction = true;
        }
        call.run();
        if (call.kind == StatementKind.WRITE) {
            hasUnprobedWrites = true;
        } else if (isProbed) {
            probe("after", null);
        }
    }

    /**
     * Takes statements that the server would commit together, and the calls that send them unobserved. Returns how many
     * of the statements it has run.
     */
    private int runOutside(List<Call> group, List<Call> unobserved) throws Throwable {
        if (group.stream().noneMatch(call -> call.kind == StatementKind.OTHER)) {
            runAll(unobserved);
            return group.size();
        }
        int done = 0;
        sql.execute("BEGIN");
        hasProbedThisTransaction = false;
        try {
            for (; done < group.size(); done++) {
                runInTransaction(group.get(done));
            }
            probeWrites();
        } catch (SQLException refusal) {
            sql.execute("ROLLBACK");
            hasUnprobedWrites = false;
            if (!NEEDS_NO_TRANSACTION.contains(refusal.getSQLState())) {
                throw refusal;
            }
            group.get(0).forgetFailure();
            probeAlone("before", null);
            // The server commits such a statement at once if it comes first, and else may refuse it again.
            runAll(done == 0 ? group.subList(0, 1) : unobserved);
            probeAlone("outside", refusal.getMessage());
            return done == 0 ? 1 : group.size();
        }
        sql.execute("COMMIT");
        return group.size();
    }

    private static void runAll(List<Call> calls) throws Throwable {
        for (Call call : calls) {
            call.run();
        }
    }

    private void probeWrites() throws SQLException {
        if (hasUnprobedWrites) {
            hasUnprobedWrites = false;
            probe("after", null);
        }
    }

    private void probeAlone(String moment, String refusal) throws SQLException {
        sql.execute("BEGIN");
        probe(moment, refusal);
        sql.execute("COMMIT");
    }

    private void probe(String moment, String refusal) throws SQLException {
        List<List<String>> rows = sql.rows(query);
        List<List<String>> changed = new ArrayList<>(rows);
        changed.removeAll(reported);
        reported = new HashSet<>(rows);
        if (!changed.isEmpty()) {
            channel.send(JsonObject.event("probed")
                    .with("moment", moment)
                    .with("refusal", refusal)
                    .with("rows", changed));
        }
    }

    private boolean isIn(String transactionState) throws ReflectiveOperationException {
        return transactionState.equals(String.valueOf(ReflectiveCalls.callIfPresent(executor, "getTransactionState")));
    }

    /** One call of the executor, for a statement, a text of several, or a batch. */
    private final class Call {
        final StatementKind kind;
        private final Method method;
        private final Object[] arguments;

        Call(Method method, Object[] arguments) throws ReflectiveOperationException {
            this.method = method;
            this.arguments = arguments;
            kind = isBatch() ? StatementKind.WRITE : StatementKind.of((String) ask("getNativeSql"));
        }

        /** A call for each statement of a text that has no parameters. */
        List<Call> split() throws ReflectiveOperationException {
            Object[] parts = arguments[PARAMETERS] == null ? (Object[]) ask("getSubqueries") : null;
            if (parts == null) {
                return Collections.singletonList(this);
            }
            List<Call> calls = new ArrayList<>();
            for (Object part : parts) {
                Object[] own = arguments.clone();
                own[QUERY] = part;
                own[FLAGS] = (Integer) own[FLAGS] | (calls.isEmpty() ? 0 : SUPPRESS_BEGIN);
                calls.add(new Call(method, own));
            }
            return calls;
        }

        void run() throws Throwable {
            try {
                method.invoke(executor, arguments);
            } catch (InvocationTargetException thrown) {
                throw thrown.getCause();
            }
        }

        /** The driver's handler of results would throw its first error again. */
        void forgetFailure() {
            PrivateFields.set(arguments[HANDLER], "firstException", null);
            PrivateFields.set(arguments[HANDLER], "lastException", null);
        }

        private boolean isBatch() {
            return arguments[QUERY] instanceof Object[];
        }

        private Object ask(String getter) throws ReflectiveOperationException {
            return method.getParameterTypes()[QUERY].getMethod(getter).invoke(arguments[QUERY]);
        }
    }
}
