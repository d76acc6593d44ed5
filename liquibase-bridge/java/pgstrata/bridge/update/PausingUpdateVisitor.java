package pgstrata.bridge.update;

import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.function.Predicate;
import liquibase.Scope;
import liquibase.changelog.ChangeLogIterator;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.changelog.filter.ChangeSetFilterResult;
import liquibase.changelog.visitor.ChangeExecListener;
import liquibase.changelog.visitor.UpdateVisitor;
import liquibase.database.Database;
import liquibase.exception.LiquibaseException;
import liquibase.exception.LockException;
import liquibase.lockservice.LockService;
import liquibase.lockservice.LockServiceFactory;
import pgstrata.bridge.check.CheckCommands;
import pgstrata.bridge.inputs.InputRecorder;
import pgstrata.bridge.plan.Plan;
import pgstrata.bridge.plan.Step;
import pgstrata.bridge.plan.UpdateContext;
import pgstrata.bridge.protocol.Channel;
import pgstrata.bridge.protocol.Failure;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.session.ConnectionInfo;
import pgstrata.bridge.session.DatabaseSession;
import pgstrata.bridge.session.ResumeProperties;
import pgstrata.bridge.session.SqlRecorder;

/** Applies the plan with Liquibase's own visitor, and waits for pgstrata at each boundary. */
final class PausingUpdateVisitor extends UpdateVisitor {
    private final UpdateCommand update;
    private final List<Step> steps;
    private final UpdateContext context;
    private final Channel channel;
    private final InputRecorder inputs;
    private final LockService lock;
    private final HistoryServiceState history;
    private final DatabaseSession session;
    private final SqlRecorder recorder;
    private final CheckCommands checkCommands;
    private final Predicate<ChangeSet> writes;
    private int visited;
    /** The number of steps that have been applied to the database. */
    private int position;

    PausingUpdateVisitor(UpdateCommand update, Plan plan, UpdateContext context) throws Exception {
        super(
                update.database,
                (ChangeExecListener) update.command.getDependency(ChangeExecListener.class),
                update.shouldRun);
        this.update = update;
        this.steps = plan.steps;
        this.context = context;
        channel = context.channel;
        inputs = context.inputs;
        writes = update.writesToDatabase();
        lock = LockServiceFactory.getInstance().getLockService(update.database);
        lock.waitForLock();
        history = new HistoryServiceState(update.database);
        session = new DatabaseSession(update.database, update.command);
        recorder = new SqlRecorder(update.database, channel);
        checkCommands =
                new CheckCommands(context, steps, update.database, recorder, login -> login.open(update.command));
    }

    void run() throws Exception {
        ChangeLogIterator changeSets = update.changeSets();
        List<String> command = channel.receive();
        if (command.get(0).equals("resume")) {
            Properties saved = ResumeProperties.parse(command.get(5));
            position = Integer.parseInt(command.get(4));
            history.restore(steps.subList(0, position), saved);
            session.restore(new ConnectionInfo(command), saved);
        }
        channel.send("ready");
        Map<String, Object> scope = new HashMap<>();
        history.addDeploymentId(scope);
        try {
            Scope.child(scope, () -> update.visit(changeSets, this));
            if (visited != steps.size()) {
                throw new Failure.Drift("Liquibase left out steps that it had planned");
            }
            await("finish");
            update.database.afterUpdate();
        } finally {
            releaseLock();
        }
    }

    private void releaseLock() {
        try {
            lock.releaseLock();
        } catch (LockException failure) {
            // Liquibase counts such an update as a success too.
            Scope.getCurrentScope().getLog(getClass()).severe("Could not release the lock", failure);
        }
    }

    @Override
    public void visit(ChangeSet changeSet, DatabaseChangeLog log, Database database, Set<ChangeSetFilterResult> filters)
            throws LiquibaseException {
        boolean planned = visited < steps.size() && steps.get(visited).changeSet == changeSet;
        if (!planned && writes.test(changeSet)) {
            throw new Failure.Drift("Liquibase is about to run " + changeSet + ", which is not the planned step");
        }
        if (!planned) {
            return;
        }
        boolean isInDatabase = visited < position;
        visited++;
        if (isInDatabase) {
            return;
        }
        Step step = steps.get(position);
        await("step");
        inputs.takeAccesses();
        recorder.start();
        String sql;
        LiquibaseException failure = null;
        try {
            super.visit(changeSet, log, database, filters);
        } catch (LiquibaseException thrown) {
            if (!checkCommands.isChecking()) {
                throw thrown;
            }
            failure = thrown;
        } finally {
            sql = recorder.stop();
            inputs.checkForDrift();
            inputs.forgetLastOpened();
        }
        position++;
        String outcome = history.recordOutcome(changeSet);
        try {
            if (failure == null) {
                step.reportApplied(context, outcome, sql);
            } else {
                database.rollback();
                channel.send(JsonObject.event("leftOut").with("failure", Failure.describe(failure, null)));
            }
        } catch (IOException unreadable) {
            throw new LiquibaseException(unreadable);
        }
    }

    /** Answers pgstrata's commands at a step boundary until {@code expected} arrives. */
    private void await(String expected) throws LiquibaseException {
        try {
            for (List<String> command = channel.receive();
                    !command.get(0).equals(expected);
                    command = channel.receive()) {
                serve(command);
            }
        } catch (Exception problem) {
            throw new LiquibaseException(problem);
        }
    }

    private void serve(List<String> command) throws Exception {
        switch (command.get(0)) {
            case "inspect":
                Properties saved = new Properties();
                String obstacle = history.save(saved);
                obstacle = obstacle == null ? session.save(command.subList(1, command.size()), saved) : obstacle;
                channel.send(JsonObject.event("inspected")
                        .with("obstacle", obstacle)
                        .with("notes", ResumeProperties.format(saved)));
                break;
            case "query":
                recorder.answerQuery(command);
                break;
            case "seal":
                channel.send(JsonObject.event("sealed").with("done", session.seal()));
                break;
            case "unseal":
                channel.send(JsonObject.event("unsealed").with("quiet", session.unseal()));
                break;
            case "reconnect":
                session.restore(new ConnectionInfo(command), ResumeProperties.parse(command.get(4)));
                channel.send("ready");
                break;
            default:
                if (!checkCommands.serve(command)) {
                    throw new Failure.Drift("pgstrata sent " + command.get(0) + " at position " + position);
                }
        }
    }
}
