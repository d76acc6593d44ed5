package pgstrata.spring;

import java.sql.SQLException;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import pgstrata.internal.Warnings;
import pgstrata.jdbc.Database;
import pgstrata.jdbc.OpenDatabases;
import pgstrata.jdbc.RewindResult;

/** Rewinds an application's databases, and makes every context that shares them forget what was in them. */
final class Rewinder {
    private static final int OBJECTS_NAMED = 3;

    /** A pool that fills itself in the background may be setting up or checking a connection. No test is to blame. */
    private static final Pattern POOL_STATEMENT = Pattern.compile("|(SET|SHOW) [^;]*");

    private Rewinder() {}

    /** Throws if there is nothing to rewind, or if a rewind would take away a schema that the application made. */
    static void requireRewindable(TestedApplication application) {
        if (application.databases().isEmpty()) {
            throw new IllegalStateException(
                    "@Rewind finds no database of pgstrata's in the application context.\nSet "
                            + "spring.datasource.url=jdbc:pgstrata: or use pgstrata's PostgreSQLContainer. A slice "
                            + "such as @DataJpaTest also needs @AutoConfigureTestDatabase(replace = NONE).",
                    application.connectionFailure());
        }
        for (Database database : application.databases()) {
            Optional<String> reason = OpenDatabases.whyUnmigrated(database);
            List<String> created = StartupWatcher.objectsCreatedIn(database);
            if (database.isClosed()) {
                throw new IllegalStateException("@Rewind finds the database of this context closed.\nSpring keeps a "
                        + "context for later classes, so start its container once and do not stop it.");
            } else if (reason.isPresent()) {
                throw new IllegalStateException("@Rewind would remove the whole schema: pgstrata left the changelog "
                        + "to the application, because " + reason.get() + ".\nRemove that cause, or describe the "
                        + "database as a recipe in pgstrata.yaml and use the URL jdbc:pgstrata:RECIPE.");
            } else if (!created.isEmpty()) {
                throw new IllegalStateException("@Rewind would remove what an application created as it started: "
                        + created.stream().limit(OBJECTS_NAMED).collect(Collectors.joining(", "))
                        + (created.size() > OBJECTS_NAMED ? " and more" : "")
                        + ".\nCreate it in the changelog, and let spring.jpa.hibernate.ddl-auto be none or validate. "
                        + "Contexts with different Liquibase settings each need a container or a recipe of their own.");
            }
        }
        if (StartupWatcher.takeNoteOfRows(application.databases())) {
            Warnings.print("@Rewind undoes what the application wrote as it started, also for the first test. "
                    + "Rows that tests need belong in the changelog, in data.sql or in @BeforeEach.");
        }
    }

    /** Returns whether there was anything to undo. {@code when} names the test for warnings. */
    static boolean rewind(TestedApplication application, boolean keepSequences, String when) throws SQLException {
        boolean wasWritten = false;
        for (Database database : application.databases()) {
            // A class may stop its container in @AfterAll.
            if (!database.isClosed()) {
                wasWritten |= rewind(database, keepSequences, when) != RewindResult.Method.NONE;
            }
        }
        return wasWritten;
    }

    private static RewindResult.Method rewind(Database database, boolean keepSequences, String when)
            throws SQLException {
        List<TestedApplication> sharers = Applications.using(database);
        boolean holdsIds = false;
        for (TestedApplication sharer : sharers) {
            holdsIds |= !sharer.forgetIds();
        }
        RewindResult result = keepSequences || holdsIds ? database.rewindKeepingSequences() : database.rewind();
        for (RewindResult.EndedConnection ended : result.getEndedConnections()) {
            if (ended.getQuery() != null
                    && !POOL_STATEMENT.matcher(ended.getQuery()).matches()) {
                Warnings.print("@Rewind ended a connection that was still in a transaction " + when
                        + ". Its last statement was: " + ended.getQuery());
            }
        }
        boolean hasDeadConnections = result.getMethod() == RewindResult.Method.REPLACED
                || !result.getEndedConnections().isEmpty();
        for (TestedApplication sharer : sharers) {
            if (hasDeadConnections) {
                sharer.discardConnectionsTo(database);
            }
            sharer.forgetRows();
        }
        return result.getMethod();
    }
}
