package pgstrata.bridge;

import java.io.OutputStream;
import java.lang.reflect.Constructor;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import liquibase.Scope;
import liquibase.command.CleanUpCommandStep;
import liquibase.command.CommandResultsBuilder;
import liquibase.command.CommandScope;
import liquibase.command.CommandStep;
import liquibase.command.core.AbstractUpdateCommandStep;
import liquibase.command.core.helpers.DatabaseChangelogCommandStep;
import liquibase.command.core.helpers.DbUrlConnectionArgumentsCommandStep;
import liquibase.database.Database;

/** Runs an update command's own steps up to the update itself, and then plans and applies in its place. */
final class Conductor {
    private final Channel channel;
    private final Overrides overrides;
    private final Inputs inputs;
    private final Reuse reuse;

    Conductor(Channel channel, Overrides overrides, Inputs inputs, Reuse reuse) {
        this.reuse = reuse;
        this.channel = channel;
        this.overrides = overrides;
        this.inputs = inputs;
    }

    void run(CommandScope command) throws Exception {
        command.validate();
        Constructor<CommandResultsBuilder> builder =
                CommandResultsBuilder.class.getDeclaredConstructor(CommandScope.class, OutputStream.class);
        builder.setAccessible(true);
        CommandResultsBuilder results = builder.newInstance(command, System.out);
        Settings settings = new Settings(command, inputs);
        Object settingsInputs = inputs.all();
        ClassPath classPath = new ClassPath(inputs);
        String root = String.valueOf(command.getArgumentValue(DatabaseChangelogCommandStep.CHANGELOG_FILE_ARG));
        RecordingAccessor accessor =
                new RecordingAccessor(Scope.getCurrentScope().getResourceAccessor(), root, classPath, inputs);
        boolean bringsServices = classPath.provides("liquibase.");
        reuse.requireSame(accessor.digest + classPath.folders + bringsServices);
        reuse.isSpoiled = !classPath.isEmpty();
        channel.send("target",
                "url", overrides.unmasked(() -> command.getArgumentValue(DbUrlConnectionArgumentsCommandStep.URL_ARG)),
                "username", command.getArgumentValue(DbUrlConnectionArgumentsCommandStep.USERNAME_ARG),
                "inputs", settingsInputs);

        List<String> order = channel.receive();
        boolean isPlain = order.get(0).equals("plain");
        if (!isPlain) {
            Schemas.share();
        }
        overrides.connectTo(new Login(order));
        Deque<CleanUpCommandStep> toClean = new ArrayDeque<>();
        try {
            Scope.child(Scope.Attr.resourceAccessor.name(), accessor, () -> {
                AbstractUpdateCommandStep step = runUpToUpdate(results, toClean);
                if (isPlain) {
                    step.run(results);
                    return;
                }
                Update update = new Update(step, results);
                Plan plan = new Plan(update, settings, classPath, inputs);
                reuse.isSpoiled = bringsServices || plan.leavesTraces;
                Applier applier = new Applier(update, plan, channel, inputs);
                plan.send(channel, accessor.digest);
                applier.run();
            });
        } finally {
            for (CleanUpCommandStep step : toClean) {
                step.cleanUp(results);
            }
        }
    }

    private AbstractUpdateCommandStep runUpToUpdate(CommandResultsBuilder results, Deque<CleanUpCommandStep> toClean)
            throws Exception {
        CommandScope command = results.getCommandScope();
        for (CommandStep step : command.getCommand().getPipeline()) {
            if (step instanceof DatabaseChangelogCommandStep) {
                Database database = (Database) command.getDependency(Database.class);
                command.addArgumentValue(
                        DatabaseChangelogCommandStep.CHANGELOG_PARAMETERS, new RecordingParameters(database, inputs));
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
