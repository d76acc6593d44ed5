package pgstrata.jdbc;

import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;

/** What {@link Database#rewind} had to do. */
public final class RewindResult {
    private final Method method;
    private final String reason;
    private final List<EndedConnection> endedConnections;

    RewindResult(Json answer) {
        method = Method.valueOf(answer.text("method").toUpperCase(Locale.ROOT));
        reason = answer.text("reason");
        endedConnections = answer.objects("ended_connections").stream()
                .map(EndedConnection::new)
                .collect(Collectors.toUnmodifiableList());
    }

    public Method getMethod() {
        return method;
    }

    /** Why the cluster was replaced, if it was. */
    public Optional<String> getReason() {
        return Optional.ofNullable(reason);
    }

    /** The connections that were inside a transaction. */
    public List<EndedConnection> getEndedConnections() {
        return endedConnections;
    }

    public enum Method {
        /** Nothing had been written. */
        NONE,
        /** Rows and sequences were put back in place, and idle connections stay open. */
        ROWS,
        /** A new cluster runs at the same address, and every earlier connection is dead. */
        REPLACED,
    }

    public static final class EndedConnection {
        private final int processId;
        private final String applicationName;
        private final String query;

        private EndedConnection(Json connection) {
            processId = Integer.parseInt(connection.text("pid"));
            applicationName = connection.text("application_name");
            query = connection.text("query");
        }

        /** What {@code pg_backend_pid()} gave on it. */
        public int getProcessId() {
            return processId;
        }

        public String getApplicationName() {
            return applicationName;
        }

        /** Its last statement. */
        public String getQuery() {
            return query;
        }
    }
}
