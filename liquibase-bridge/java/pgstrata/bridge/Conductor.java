package pgstrata.bridge;

import java.util.ArrayDeque;
import java.util.Collection;
import java.util.Deque;
import java.util.List;
import liquibase.Scope;
import liquibase.command.AbstractCommandStep;
import liquibase.command.CleanUpCommandStep;
import liquibase.command.CommandDefinition;
import liquibase.command.CommandResultsBuilder;
import liquibase.command.CommandScope;
import liquibase.command.CommandStep;
import liquibase.command.core.AbstractUpdateCommandStep;
import liquibase.command.core.helpers.DatabaseChangelogCommandStep;
import liquibase.command.core.helpers.DbUrlConnectionArgumentsCommandStep;
import liquibase.database.Database;
import liquibase.exception.CommandValidationException;

/** Runs an update command's own steps up to the update itself, and then plans and applies in its place. */
final class Conductor extends AbstractCommandStep {
    private final CommandDefinition definition;
    private final List<CommandStep> pipeline;
    private final Channel channel;
    private final Overrides overrides;
    private final Inputs inputs;

    Conductor(CommandDefinition definition, Channel channel, Overrides overrides, Inputs inputs) {
        this.definition = definition;
        this.pipeline = definition.getPipeline();
        this.channel = channel;
        this.overrides = overrides;
        this.inputs = inputs;
    }

    @SuppressWarnings("unchecked")
    void takeOver() {
        Collection<CommandStep> steps = (Collection<CommandStep>) Internals.get(definition, "pipeline");
        steps.clear();
        steps.add(this);
    }

    @Override
    public String[][] defineCommandNames() {
        return new String[][] {definition.getName()};
    }

    @Override
    public void validate(CommandScope command) throws CommandValidationException {
        for (CommandStep step : pipeline) {
            step.validate(command);
        }
    }

    @Override
    public void run(CommandResultsBuilder results) throws Exception {
        CommandScope command = results.getCommandScope();
        Settings settings = new Settings(command, inputs);
        String url = command.getArgumentValue(DbUrlConnectionArgumentsCommandStep.URL_ARG);
        channel.send("target",
                "url", Overrides.NO_URL.equals(url) ? null : url,
                "username", command.getArgumentValue(DbUrlConnectionArgumentsCommandStep.USERNAME_ARG),
                "inputs", inputs.all());

        ClassPath classPath = new ClassPath(inputs);
        RecordingAccessor accessor =
                new RecordingAccessor(Scope.getCurrentScope().getResourceAccessor(), classPath, inputs);
        overrides.connectTo(command.getCompleteConfigPrefix(), new Login(channel.receive()));
        Deque<CleanUpCommandStep> toClean = new ArrayDeque<>();
        try {
            Scope.child(Scope.Attr.resourceAccessor.name(), accessor, () -> {
                Update update = runUpToUpdate(results, toClean);
                Plan plan = new Plan(update, settings, classPath, inputs);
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

    private Update runUpToUpdate(CommandResultsBuilder results, Deque<CleanUpCommandStep> toClean) throws Exception {
        CommandScope command = results.getCommandScope();
        for (CommandStep step : pipeline) {
            if (step instanceof DatabaseChangelogCommandStep) {
                Database database = (Database) command.getDependency(Database.class);
                command.addArgumentValue(
                        DatabaseChangelogCommandStep.CHANGELOG_PARAMETERS, new RecordingParameters(database, inputs));
            }
            if (step instanceof AbstractUpdateCommandStep) {
                toClean.push((AbstractUpdateCommandStep) step);
                return new Update((AbstractUpdateCommandStep) step, results);
            }
            step.run(results);
            if (step instanceof CleanUpCommandStep) {
                toClean.push((CleanUpCommandStep) step);
            }
        }
        throw new Failure.Unsupported("its update command has no update step", null);
    }
}
