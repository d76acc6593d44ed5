package pgstrata.bridge.check;

import java.util.List;
import java.util.regex.Pattern;
import liquibase.change.AbstractSQLChange;
import liquibase.change.Change;
import liquibase.change.core.EmptyChange;
import liquibase.change.core.LoadUpdateDataChange;
import liquibase.changelog.ChangeSet;
import liquibase.database.Database;

/** What Liquibase has for rolling a changeset back. */
enum RollbackKind {
    MISSING,
    /** The author has written a rollback with nothing in it. */
    EMPTY,
    PRESENT;

    /** Only comments, or the word by which Liquibase knows an empty rollback. */
    private static final Pattern NO_STATEMENT =
            Pattern.compile("(?is)(?:[\\s;]++|--[^\\n]*+|/\\*.*?\\*/)*+(?:empty)?\\s*+");

    static RollbackKind of(ChangeSet changeSet, Database database) {
        try {
            List<Change> written = changeSet.getRollback().getChanges();
            if (!written.isEmpty()) {
                return written.stream().allMatch(RollbackKind::isEmpty) ? EMPTY : PRESENT;
            }
            return changeSet.getChanges().stream().allMatch(change -> hasInverse(change, database)) ? PRESENT : MISSING;
        } catch (RuntimeException unreadable) {
            // Liquibase reports the cause, such as a missing file, when the rollback is tried.
            return PRESENT;
        }
    }

    /** {@code loadUpdateData} is rolled back although it says that it cannot be. */
    private static boolean hasInverse(Change change, Database database) {
        return change instanceof LoadUpdateDataChange || change.supportsRollback(database);
    }

    private static boolean isEmpty(Change change) {
        if (!(change instanceof AbstractSQLChange)) {
            return change instanceof EmptyChange;
        }
        String sql = ((AbstractSQLChange) change).getSql();
        return sql != null && NO_STATEMENT.matcher(sql).matches();
    }
}
