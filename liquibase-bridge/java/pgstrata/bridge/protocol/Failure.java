package pgstrata.bridge.protocol;

import java.io.PrintWriter;
import java.io.StringWriter;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import org.xml.sax.SAXParseException;

/** Turns an exception into the log's last entry. It uses nothing of Liquibase's, which may have failed to load. */
public final class Failure {
    private static final int MAX_CAUSES = 32;
    private static final int MAX_MESSAGE_LENGTH = 20_000;

    private Failure() {}

    /** {@code lastFile} is the file that Liquibase opened last, if it failed before it had a plan. */
    public static JsonObject describe(Throwable problem, String lastFile) {
        JsonObject entry = JsonObject.event("failed").with("lastFile", lastFile);
        List<Object> causes = new ArrayList<>();
        for (Throwable cause = problem; cause != null && causes.size() < MAX_CAUSES; cause = cause.getCause()) {
            causes.add(new JsonObject()
                    .with("class", cause.getClass().getName())
                    .with("message", limit(cause.getMessage())));
            for (Throwable note : cause.getSuppressed()) {
                if (note instanceof SearchPath) {
                    entry.with("searchPath", note.getMessage());
                }
            }
            if (cause instanceof SQLException) {
                entry.with("sqlState", ((SQLException) cause).getSQLState());
                entry.with("serverMessage", limit(cause.getMessage()));
            } else if (cause instanceof SAXParseException) {
                entry.with("line", ((SAXParseException) cause).getLineNumber());
            }
        }
        StringWriter trace = new StringWriter();
        problem.printStackTrace(new PrintWriter(trace));
        return entry.with("causes", causes).with("stackTrace", limit(trace.toString()));
    }

    /** The code of the server's error among the causes, or null. */
    public static String sqlState(Throwable problem) {
        Throwable cause = problem;
        for (int depth = 0; cause != null && depth < MAX_CAUSES; depth++, cause = cause.getCause()) {
            if (cause instanceof SQLException) {
                return ((SQLException) cause).getSQLState();
            }
        }
        return null;
    }

    private static String limit(String text) {
        return text == null || text.length() <= MAX_MESSAGE_LENGTH ? text : text.substring(0, MAX_MESSAGE_LENGTH);
    }

    /** Never thrown. As a suppressed exception, it carries a session's search path with that session's failure. */
    public static final class SearchPath extends RuntimeException {
        private static final long serialVersionUID = 1;

        public SearchPath(String setting) {
            super(setting, null, false, false);
        }
    }

    /** An input changed under the run, or Liquibase is about to run another step than the planned one. */
    public static final class Drift extends RuntimeException {
        private static final long serialVersionUID = 1;

        public Drift(String message) {
            super(message);
        }
    }

    /** The configuration asks for something that pgstrata must not do. */
    public static final class Refusal extends RuntimeException {
        private static final long serialVersionUID = 1;

        public Refusal(String message) {
            super(message);
        }
    }

    /** This Liquibase is not built as the bridge expects. */
    public static final class Unsupported extends RuntimeException {
        private static final long serialVersionUID = 1;

        public Unsupported(String message, Throwable cause) {
            super(message, cause);
        }
    }
}
