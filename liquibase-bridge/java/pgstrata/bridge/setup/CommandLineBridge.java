package pgstrata.bridge.setup;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import liquibase.Scope;
import liquibase.command.CommandDefinition;
import liquibase.command.CommandFactory;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.integration.commandline.LiquibaseCommandLine;
import pgstrata.bridge.inputs.InputRecorder;
import pgstrata.bridge.protocol.Channel;
import pgstrata.bridge.protocol.Failure;
import pgstrata.bridge.update.JvmReusability;

/**
 * Runs Liquibase's real command line, so that arguments, variables and defaults files mean what they always do,
 * with a {@link CommandLineUpdate} in the place of the update command's steps.
 */
public final class CommandLineBridge {
    private final JvmReusability reusability = new JvmReusability();
    private CommandLine commandLine;

    /** Takes {@code whole} or {@code steps}, the command's name, and options in any order. Returns the last entry. */
    public Map<String, Object> run(String[] words, Callable<List<String>> commands, Consumer<Map<String, Object>> log) {
        String[] arguments = Arrays.copyOfRange(words, 1, words.length);
        System.setProperty("org.fusesource.jansi.Ansi.disable", "true");
        Channel channel = new Channel(commands, log);
        InputRecorder inputs = new InputRecorder(channel::send);
        OverridingValueProvider overrides = new OverridingValueProvider();
        LiquibaseConfiguration configuration = Scope.getCurrentScope().getSingleton(LiquibaseConfiguration.class);
        configuration.registerProvider(overrides);
        if (words[0].equals("whole")) {
            commandLine = new CommandLine();
        } else if (commandLine == null) {
            SettingLookups.speedUp(configuration);
            commandLine = commandLineWithOnly(arguments[0]);
        } else {
            JvmReusability.resetLiquibaseCaches();
        }
        commandLine.problem = null;
        commandLine.isIntercepted = false;
        overrides.intercept(command -> {
            try {
                new CommandLineUpdate(channel, inputs, reusability, overrides, command).run(words[0].equals("whole"));
            } catch (Exception problem) {
                commandLine.handleException(problem);
            } catch (Error problem) {
                reusability.setReusable(false);
                commandLine.handleException(problem);
            }
            // The update is done, so this keeps Liquibase from running the command itself.
            commandLine.isIntercepted = true;
            throw new CancellationException();
        });
        CommandFactory factory = Scope.getCurrentScope().getSingleton(CommandFactory.class);
        int exit = commandLine.execute(orderArguments(factory.getCommandDefinition(arguments[0]), arguments));
        configuration.unregisterProvider(overrides);
        if (exit != 0 && commandLine.problem == null && !commandLine.isIntercepted) {
            // Before 4.21 the command line does not pass its exceptions to handleException.
            commandLine.problem = new Failure.Refusal("Liquibase refuses its arguments; --verbose shows why");
        }
        return channel.lastEntry(commandLine.problem, inputs.lastOpened()).with("reusable", reusability.isReusable());
    }

    /** Called while a resident JVM idles. */
    public void warmUp(BooleanSupplier isRequestWaiting) {
        reusability.warmUp().run(isRequestWaiting);
    }

    /** Describing the options of its fifty other commands would take a tenth of a new JVM's time. */
    private static CommandLine commandLineWithOnly(String name) {
        CommandFactory factory = Scope.getCurrentScope().getSingleton(CommandFactory.class);
        List<CommandDefinition> others = new ArrayList<>(factory.getCommands(false));
        others.removeIf(command -> command.is(name));
        others.forEach(command -> command.setInternal(true));
        try {
            return new CommandLine();
        } finally {
            others.forEach(command -> command.setInternal(false));
        }
    }

    /** Liquibase wants its global options before the command, and the command's own after it. */
    private static String[] orderArguments(CommandDefinition command, String[] arguments) {
        List<String> before = new ArrayList<>();
        List<String> after = new ArrayList<>();
        List<String> target = after;
        after.add(arguments[0]);
        for (String argument : Arrays.asList(arguments).subList(1, arguments.length)) {
            if (argument.startsWith("-")) {
                String name = argument.split("=", 2)[0].replaceFirst("(?i)^-+(liquibase.command.)?", "");
                target = argument.startsWith("-D") || command.getArgument(name) != null ? after : before;
            }
            target.add(argument);
        }
        before.addAll(after);
        return before.toArray(new String[0]);
    }

    private static final class CommandLine extends LiquibaseCommandLine {
        private Throwable problem;
        private boolean isIntercepted;

        @Override
        protected int handleException(Throwable exception) {
            problem = problem == null && !isIntercepted ? exception : problem;
            return 1;
        }
    }
}
