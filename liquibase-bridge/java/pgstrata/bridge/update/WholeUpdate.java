package pgstrata.bridge.update;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.List;
import java.util.Locale;
import liquibase.Liquibase;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.changelog.visitor.ChangeExecListener;
import liquibase.database.Database;
import liquibase.database.jvm.JdbcConnection;
import pgstrata.bridge.check.CheckCommands;
import pgstrata.bridge.plan.KnownChecksums;
import pgstrata.bridge.plan.Plan;
import pgstrata.bridge.plan.Step;
import pgstrata.bridge.plan.UpdateContext;
import pgstrata.bridge.protocol.Failure;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.session.MissingSchema;
import pgstrata.bridge.session.SqlRecorder;

/**
 * An update that cannot be resumed, as with Liquibase before 4.27. Liquibase runs it from start to end, and this class
 * follows it as a {@link ChangeExecListener}. The plan is made just before the first changeset, and only the last state
 * is captured.
 */
public final class WholeUpdate implements InvocationHandler {
    private static final String OBSTACLE = "a Liquibase update that runs only from start to end";

    private final UpdateContext context;
    private final ChangeSetSelection selection;
    private final ChangeExecListener usersListener;
    /** Null until Liquibase reaches the first changeset. */
    private Plan plan;
    /** The step that is running, or -1. */
    private int currentStep = -1;

    private String outcome;
    private SqlRecorder recorder;
    private CheckCommands checkCommands;
    /** Liquibase may wrap or swallow what a listener throws. */
    private Exception problem;

    public WholeUpdate(UpdateContext context, ChangeSetSelection selection, ChangeExecListener usersListener) {
        this.context = context;
        this.selection = selection;
        this.usersListener = usersListener;
    }

    public void run(Liquibase liquibase) throws Exception {
        liquibase.setChangeExecListener(listener());
        try {
            selection.update(liquibase);
        } catch (Exception thrown) {
            MissingSchema.addSearchPath(thrown, liquibase.getDatabase());
            throw problem == null ? thrown : problem;
        }
        if (problem != null) {
            throw problem;
        } else if (plan == null) {
            plan(liquibase.getDatabaseChangeLog(), liquibase.getDatabase(), true);
        }
        if (currentStep + 1 != plan.steps.size()) {
            throw new Failure.Drift("Liquibase left out steps that it had planned");
        }
        endStep();
        await("finish");
    }

    /** A proxy, because the interface differs between versions. */
    private ChangeExecListener listener() throws ReflectiveOperationException {
        ChangeExecListener proxy = (ChangeExecListener) Proxy.newProxyInstance(
                ChangeExecListener.class.getClassLoader(), new Class<?>[] {ChangeExecListener.class}, this);
        try {
            // 4.21 casts its listener to this class, which passes each call on.
            return (ChangeExecListener) Class.forName("liquibase.changelog.visitor.DefaultChangeExecListener")
                    .getConstructor(ChangeExecListener[].class)
                    .newInstance((Object) new ChangeExecListener[] {proxy});
        } catch (ClassNotFoundException | NoSuchMethodException earlierVersion) {
            return proxy;
        }
    }

    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
        if (method.getDeclaringClass() == Object.class) {
            return method.invoke(this, arguments);
        } else if (method.getName().equals("ran") && arguments[0] instanceof ChangeSet) {
            outcome = arguments[3].toString().toLowerCase(Locale.ROOT);
        } else if (method.getName().equals("willRun") && arguments[0] instanceof ChangeSet) {
            try {
                beginStep((ChangeSet) arguments[0], (DatabaseChangeLog) arguments[1], (Database) arguments[2]);
            } catch (Exception thrown) {
                problem = thrown;
                throw new IllegalStateException(thrown);
            }
        }
        try {
            return usersListener == null ? null : method.invoke(usersListener, arguments);
        } catch (InvocationTargetException thrown) {
            throw thrown.getCause();
        }
    }

    private void beginStep(ChangeSet changeSet, DatabaseChangeLog changeLog, Database database) throws Exception {
        if (plan == null) {
            plan(changeLog, database, false);
        }
        List<Step> steps = plan.steps;
        // An update that tests its rollback goes through the changesets a second time, all within the last step.
        if (currentStep + 1 == steps.size() && steps.stream().anyMatch(step -> step.changeSet.equals(changeSet))) {
            return;
        } else if (currentStep + 1 == steps.size()
                || !steps.get(currentStep + 1).changeSet.equals(changeSet)) {
            throw new Failure.Drift("Liquibase is about to run " + changeSet + ", which is not the planned step");
        }
        endStep();
        await("step");
        context.inputs.takeAccesses();
        recorder.start();
        currentStep++;
        outcome = "failed";
    }

    private void endStep() throws Exception {
        context.inputs.checkForDrift();
        context.inputs.forgetLastOpened();
        if (currentStep >= 0) {
            plan.steps.get(currentStep).reportApplied(context, outcome, recorder.stop());
        }
    }

    private void plan(DatabaseChangeLog changeLog, Database database, boolean isEmpty) throws Exception {
        plan = new Plan(context, changeLog, selection.tag != null);
        recorder = new SqlRecorder(database, context.channel);
        if (!isEmpty) {
            plan.addSteps(selection.pending(changeLog, database), database, new KnownChecksums());
        }
        ClassLoader drivers = ((JdbcConnection) database.getConnection())
                .getUnderlyingConnection()
                .getClass()
                .getClassLoader();
        checkCommands =
                new CheckCommands(context, plan.steps, database, recorder, login -> login.openWithDriverOf(drivers));
        plan.send(database, true);
        await("begin");
        context.channel.send("ready");
    }

    private void await(String expected) throws Exception {
        for (List<String> command = context.channel.receive(); !command.get(0).equals(expected); ) {
            if (command.get(0).equals("query")) {
                recorder.answerQuery(command);
            } else if (command.get(0).equals("inspect")) {
                context.channel.send(
                        JsonObject.event("inspected").with("obstacle", OBSTACLE).with("notes", ""));
            } else if (!checkCommands.serve(command)) {
                throw new Failure.Drift("pgstrata sent " + command.get(0) + " to an update that cannot be resumed");
            }
            command = context.channel.receive();
        }
    }
}
