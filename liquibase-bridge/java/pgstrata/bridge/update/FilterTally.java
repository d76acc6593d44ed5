package pgstrata.bridge.update;

import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.changelog.filter.ChangeSetFilterResult;
import liquibase.changelog.visitor.ListVisitor;
import liquibase.changelog.visitor.SkippedChangeSetVisitor;
import liquibase.database.Database;

/** Lists the changesets that the filters let through, and counts the others. */
final class FilterTally extends ListVisitor implements SkippedChangeSetVisitor {
    /** By the words that Liquibase's summary has for each filter. */
    final Map<String, Integer> filtered = new TreeMap<>();

    @Override
    public void skipped(
            ChangeSet changeSet, DatabaseChangeLog changeLog, Database database, Set<ChangeSetFilterResult> results) {
        for (ChangeSetFilterResult result : results) {
            if (!result.isAccepted() && result.getDisplayName() != null) {
                filtered.merge(result.getDisplayName(), 1, Integer::sum);
            }
        }
    }
}
