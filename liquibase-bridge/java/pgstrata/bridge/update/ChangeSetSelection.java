package pgstrata.bridge.update;

import java.util.ArrayList;
import java.util.List;
import liquibase.Contexts;
import liquibase.LabelExpression;
import liquibase.Liquibase;
import liquibase.RuntimeEnvironment;
import liquibase.changelog.ChangeLogIterator;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.changelog.filter.ChangeSetFilter;
import liquibase.changelog.filter.ContextChangeSetFilter;
import liquibase.changelog.filter.CountChangeSetFilter;
import liquibase.changelog.filter.DbmsChangeSetFilter;
import liquibase.changelog.filter.IgnoreChangeSetFilter;
import liquibase.changelog.filter.LabelChangeSetFilter;
import liquibase.changelog.filter.ShouldRunChangeSetFilter;
import liquibase.changelog.filter.UpToTagChangeSetFilter;
import liquibase.changelog.visitor.ListVisitor;
import liquibase.database.Database;
import liquibase.exception.LiquibaseException;

/** Which changesets an update through Liquibase's Java API is to run. */
public final class ChangeSetSelection {
    final String tag;
    private final Contexts contexts;
    private final LabelExpression labels;
    private final Integer count;
    private final boolean testsRollback;

    public ChangeSetSelection(String contexts, String labels, String count, String tag, boolean testsRollback) {
        this.contexts = new Contexts(contexts);
        this.labels = new LabelExpression(labels);
        this.count = count == null ? null : Integer.valueOf(count);
        this.tag = tag;
        this.testsRollback = testsRollback;
    }

    /** The frameworks call these deprecated methods too. */
    @SuppressWarnings("deprecation")
    public void update(Liquibase liquibase) throws LiquibaseException {
        if (count != null) {
            liquibase.update(count, contexts, labels);
        } else if (testsRollback) {
            liquibase.updateTestingRollback(tag, contexts, labels);
        } else if (tag != null) {
            liquibase.update(tag, contexts, labels);
        } else {
            liquibase.update(contexts, labels);
        }
    }

    /** What Liquibase's own filters let through, given the history as it is now. */
    List<ChangeSet> pending(DatabaseChangeLog changeLog, Database database) throws LiquibaseException {
        List<ChangeSetFilter> filters = new ArrayList<>();
        filters.add(new ShouldRunChangeSetFilter(database));
        filters.add(new ContextChangeSetFilter(contexts));
        filters.add(new LabelChangeSetFilter(labels));
        filters.add(new DbmsChangeSetFilter(database));
        filters.add(new IgnoreChangeSetFilter());
        if (count != null) {
            filters.add(new CountChangeSetFilter(count));
        } else if (tag != null) {
            filters.add(new UpToTagChangeSetFilter(tag, database.getRanChangeSetList()));
        }
        ListVisitor visitor = new ListVisitor();
        new ChangeLogIterator(changeLog, filters.toArray(new ChangeSetFilter[0]))
                .run(visitor, new RuntimeEnvironment(database, contexts, labels));
        return visitor.getSeenChangeSets();
    }
}
