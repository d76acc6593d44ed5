package pgstrata.bridge;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.function.Consumer;
import liquibase.Scope;
import liquibase.command.CommandDefinition;
import liquibase.command.CommandFactory;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.integration.commandline.LiquibaseCommandLine;

/**
 * Runs Liquibase's real command line, so that arguments, variables and defaults files mean what they always do,
 * with a {@link Conductor} in the place of the update command's steps.
 */
public final class Bridge {
    private Bridge() {}

    /** The first argument is the command's name, and the others are options in any order. */
    public static void run(String[] arguments, Callable<List<String>> commands, Consumer<Map<String, Object>> log) {
        System.setProperty("org.fusesource.jansi.Ansi.disable", "true");
        Channel channel = new Channel(commands, log);
        Inputs inputs = new Inputs();
        Overrides overrides = new Overrides();
        Scope.getCurrentScope().getSingleton(LiquibaseConfiguration.class).registerProvider(overrides);
        CommandLine commandLine = new CommandLine();
        overrides.intercept(command -> {
            try {
                new Conductor(channel, overrides, inputs).run(command);
            } catch (Exception | Error problem) {
                commandLine.handleException(problem);
            }
            // The command's own steps must not run after all.
            commandLine.isOver = true;
            throw new CancellationException();
        });
        CommandFactory factory = Scope.getCurrentScope().getSingleton(CommandFactory.class);
        commandLine.execute(arrange(factory.getCommandDefinition(arguments[0]), arguments));
        if (commandLine.problem != null) {
            channel.send(Failure.describe(commandLine.problem, inputs.lastOpened()));
        } else {
            channel.send("finished");
        }
    }

    /** Liquibase wants its global options before the command, and the command's own after it. */
    private static String[] arrange(CommandDefinition command, String[] arguments) {
        List<String> before = new ArrayList<>();
        List<String> after = new ArrayList<>();
        List<String> side = after;
        after.add(arguments[0]);
        for (String argument : Arrays.asList(arguments).subList(1, arguments.length)) {
            if (argument.startsWith("-")) {
                String name = argument.split("=", 2)[0].replaceFirst("(?i)^-+(liquibase.command.)?", "");
                side = argument.startsWith("-D") || command.getArgument(name) != null ? after : before;
            }
            side.add(argument);
        }
        before.addAll(after);
        return before.toArray(new String[0]);
    }

    private static final class CommandLine extends LiquibaseCommandLine {
        private Throwable problem;
        private boolean isOver;

        @Override
        protected int handleException(Throwable exception) {
            problem = problem == null && !isOver ? exception : problem;
            return 1;
        }
    }
}
