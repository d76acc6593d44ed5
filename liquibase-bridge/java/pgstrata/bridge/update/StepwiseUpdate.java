package pgstrata.bridge.update;

import java.io.OutputStream;
import java.lang.reflect.Constructor;
import java.util.ArrayDeque;
import java.util.Deque;
import liquibase.Scope;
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
import pgstrata.bridge.session.MissingSchema;

/**
 * Runs an update one changeset at a time. It runs the command's pipeline up to the update step, and then plans and
 * applies the changesets in place of that step.
 */
public final class StepwiseUpdate {
    private final UpdateContext context;
    private final JvmReusability reusability;
    private final CommandResultsBuilder results;

    public StepwiseUpdate(UpdateContext context, JvmReusability reusability, CommandScope command)
            throws ReflectiveOperationException {
        this.context = context;
        this.reusability = reusability;
        Constructor<CommandResultsBuilder> builder =
                CommandResultsBuilder.class.getDeclaredConstructor(CommandScope.class, OutputStream.class);
        builder.setAccessible(true);
        results = builder.newInstance(command, System.out);
    }

    /** The current Liquibase scope must have the resource accessor from {@code SearchPath.wrap}. */
    public void run() throws Exception {
        SchemaCachingParserFactory.install();
        // For each change that it parses, Liquibase looks this up once for every type of change, from scope to scope.
        Scope.child(
                Scope.Attr.checksumVersion.name(), Scope.getCurrentScope().getChecksumVersion(), this::planAndApply);
    }

    private void planAndApply() throws Exception {
        Deque<CleanUpCommandStep> cleanUpSteps = new ArrayDeque<>();
        try {
            UpdateCommand update = new UpdateCommand(runUpToUpdate(cleanUpSteps), results);
            Plan plan = new Plan(
                    context, update.changeLog, update.command.getCommand().is("updateToTag"));
            if (plan.hasSideEffectingPreconditions()) {
                update.runFastCheck();
            }
            FilterTally visitor = new FilterTally();
            update.visit(update.changeSets(), visitor);
            visitor.getSeenChangeSets().removeIf(update.writesToDatabase().negate());
            plan.addSteps(visitor.getSeenChangeSets(), update.database, reusability.knownChecksums);
            plan.filtered.putAll(visitor.filtered);
            reusability.setReusable(!context.classPath.providesService("liquibase.")
                    && !plan.leavesJvmState()
                    && !context.loadedCode.hasProjectClasses());
            PausingUpdateVisitor pausingVisitor = new PausingUpdateVisitor(update, plan, context);
            plan.send(update.database, false);
            reusability.warmUp().remember(plan.changeLogFiles);
            pausingVisitor.run();
        } catch (Exception problem) {
            MissingSchema.addSearchPath(
                    problem, (Database) results.getCommandScope().getDependency(Database.class));
            throw problem;
        } finally {
            for (CleanUpCommandStep step : cleanUpSteps) {
                step.cleanUp(results);
            }
        }
    }

    private AbstractUpdateCommandStep runUpToUpdate(Deque<CleanUpCommandStep> cleanUpSteps) throws Exception {
        CommandScope command = results.getCommandScope();
        for (CommandStep step : command.getCommand().getPipeline()) {
            if (step instanceof DatabaseChangelogCommandStep
                    && command.getArgumentValue(DatabaseChangelogCommandStep.CHANGELOG_PARAMETERS) == null) {
                Database database = (Database) command.getDependency(Database.class);
                command.addArgumentValue(
                        DatabaseChangelogCommandStep.CHANGELOG_PARAMETERS,
                        new RecordingParameters(database, context.inputs, CommandLineParameters.read()));
            }
            if (step instanceof AbstractUpdateCommandStep) {
                cleanUpSteps.push((AbstractUpdateCommandStep) step);
                return (AbstractUpdateCommandStep) step;
            }
            step.run(results);
            if (step instanceof CleanUpCommandStep) {
                cleanUpSteps.push((CleanUpCommandStep) step);
            }
        }
        throw new Failure.Unsupported("its update command has no update step", null);
    }
}
