package pgstrata.bridge.update;

import java.io.OutputStream;
import java.lang.reflect.Constructor;
import java.util.ArrayDeque;
import java.util.Deque;
import liquibase.changelog.visitor.ListVisitor;
import liquibase.command.CleanUpCommandStep;
import liquibase.command.CommandResultsBuilder;
import liquibase.command.CommandScope;
import liquibase.command.CommandStep;
import liquibase.command.core.AbstractUpdateCommandStep;
import liquibase.command.core.helpers.DatabaseChangelogCommandStep;
import liquibase.database.Database;
import pgstrata.bridge.inputs.CommandLineParameters;
import pgstrata.bridge.inputs.RecordingParameters;
import pgstrata.bridge.plan.Plan;
import pgstrata.bridge.plan.UpdateContext;
import pgstrata.bridge.protocol.Failure;

/** Runs an update command's own steps up to the update itself, and then plans and applies in its place. */
public final class StepwiseUpdate {
    private final UpdateContext run;
    private final JvmReusability reuse;
    private final CommandResultsBuilder results;

    public StepwiseUpdate(UpdateContext run, JvmReusability reuse, CommandScope command) throws ReflectiveOperationException {
        this.run = run;
        this.reuse = reuse;
        Constructor<CommandResultsBuilder> builder =
                CommandResultsBuilder.class.getDeclaredConstructor(CommandScope.class, OutputStream.class);
        builder.setAccessible(true);
        results = builder.newInstance(command, System.out);
    }

    /** The scope must have the recording search path. */
    public void update() throws Exception {
        SchemaCachingParserFactory.share();
        Deque<CleanUpCommandStep> toClean = new ArrayDeque<>();
        try {
            UpdateCommand update = new UpdateCommand(runUpToUpdate(toClean), results);
            Plan plan = new Plan(run, update.changeLog, update.command.getCommand().is("updateToTag"));
            if (plan.hasLastingChecks()) {
                update.runFastCheck();
            }
            ListVisitor visitor = new ListVisitor();
            update.visit(update.changeSets(), visitor);
            visitor.getSeenChangeSets().removeIf(update.writes().negate());
            plan.addSteps(visitor.getSeenChangeSets(), update.database);
            reuse.setReusable(
                    !run.classPath.provides("liquibase.") && !plan.leavesTraces() && !run.code.hasProjectClasses());
            PausingUpdateVisitor applier = new PausingUpdateVisitor(update, plan, run);
            plan.send(update.database, false);
            applier.run();
        } finally {
            for (CleanUpCommandStep step : toClean) {
                step.cleanUp(results);
            }
        }
    }

    private AbstractUpdateCommandStep runUpToUpdate(Deque<CleanUpCommandStep> toClean) throws Exception {
        CommandScope command = results.getCommandScope();
        for (CommandStep step : command.getCommand().getPipeline()) {
            if (step instanceof DatabaseChangelogCommandStep
                    && command.getArgumentValue(DatabaseChangelogCommandStep.CHANGELOG_PARAMETERS) == null) {
                Database database = (Database) command.getDependency(Database.class);
                command.addArgumentValue(DatabaseChangelogCommandStep.CHANGELOG_PARAMETERS,
                        new RecordingParameters(database, run.inputs, CommandLineParameters.read()));
            }
            if (step instanceof AbstractUpdateCommandStep) {
                toClean.push((AbstractUpdateCommandStep) step);
                return (AbstractUpdateCommandStep) step;
            }
            step.run(results);
            if (step instanceof CleanUpCommandStep) {
                toClean.push((CleanUpCommandStep) step);
            }
        }
        throw new Failure.Unsupported("its update command has no update step", null);
    }
}
