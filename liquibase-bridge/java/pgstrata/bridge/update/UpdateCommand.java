package pgstrata.bridge.update;

import java.util.function.Predicate;
import liquibase.ChecksumVersion;
import liquibase.Contexts;
import liquibase.LabelExpression;
import liquibase.RuntimeEnvironment;
import liquibase.change.CheckSum;
import liquibase.changelog.ChangeLogIterator;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.changelog.filter.ShouldRunChangeSetFilter;
import liquibase.changelog.visitor.ChangeSetVisitor;
import liquibase.command.CommandResultsBuilder;
import liquibase.command.CommandScope;
import liquibase.command.core.AbstractUpdateCommandStep;
import liquibase.database.Database;
import liquibase.exception.LiquibaseException;

/** An update command at the point where it has parsed and validated its changelog. */
final class UpdateCommand {
    final CommandScope command;
    final Database database;
    final DatabaseChangeLog changeLog;
    /** Uses the history as it was before the first step, as Liquibase does. */
    final ShouldRunChangeSetFilter shouldRun;

    private final AbstractUpdateCommandStep step;
    private final CommandResultsBuilder results;
    private final Contexts contexts;
    private final LabelExpression labels;

    UpdateCommand(AbstractUpdateCommandStep step, CommandResultsBuilder results) throws LiquibaseException {
        this.step = step;
        this.results = results;
        command = results.getCommandScope();
        database = (Database) command.getDependency(Database.class);
        changeLog = (DatabaseChangeLog) command.getDependency(DatabaseChangeLog.class);
        contexts = new Contexts(step.getContextsArg(command));
        labels = new LabelExpression(step.getLabelFilterArg(command));
        shouldRun = new ShouldRunChangeSetFilter(database);
    }

    /** The changesets that the command's filters let through. The filters take the history as it is now. */
    ChangeLogIterator changeSets() throws LiquibaseException {
        return step.getStandardChangelogIterator(command, database, contexts, labels, changeLog);
    }

    void visit(ChangeLogIterator changeSets, ChangeSetVisitor visitor) throws LiquibaseException {
        changeSets.run(visitor, new RuntimeEnvironment(database, contexts, labels));
    }

    /** Matches the changesets whose visit writes something: they are run, or their stored checksum is updated. */
    Predicate<ChangeSet> writesToDatabase() {
        return changeSet -> {
            CheckSum stored = changeSet.getStoredCheckSum();
            return shouldRun.accepts(changeSet).isAccepted()
                    || stored == null
                    || stored.getVersion() < ChecksumVersion.latest().getVersion();
        };
    }

    /** Runs Liquibase's check for an empty plan, which evaluates the changelog's preconditions a second time. */
    void runFastCheck() throws Exception {
        if (!command.getCommand().is("updateToTag")) {
            step.isUpToDate(command, database, changeLog, contexts, labels, results.getOutputStream());
        }
    }
}
