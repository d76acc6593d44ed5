package pgstrata.agent;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;

/**
 * Overwrites the connection in the arguments of Liquibase's command line, which is also what its Gradle plugin starts.
 * The arguments are changed in memory, so no list of processes shows the password.
 */
public final class CommandLine implements UnaryOperator<Object> {
    private static final List<String> NAMES = Arrays.asList("url", "username", "password");
    private static final Pattern GRADLE = Pattern.compile("org\\.gradle\\.(launcher\\.daemon|appname)");
    private static final Pattern LIQUIBASE_AS_MAIN =
            Pattern.compile("(liquibase\\.integration\\.commandline\\.\\w+|.*\\bliquibase[\\w.-]*\\.jar)( |$)");

    /** Some versions have the new command line call the old one, with what has been settled by then. */
    private static boolean hasRun;

    @Override
    public Object apply(Object given) {
        RunDatabase database = RunDatabase.find();
        if (database == null || hasRun) {
            return given;
        }
        hasRun = true;
        List<String> arguments = joined((String[]) given);
        Map<String, String> connection =
                isStartedByGradle() ? forGradle(database, arguments) : forPlainCommand(database, arguments);
        if (connection.isEmpty()) {
            return given;
        }
        connection.forEach((name, value) -> {
            arguments.removeIf(word -> isOption(word, name));
            arguments.add(0, "--" + name + "=" + value);
        });
        try {
            OverridingProvider.register(connection);
        } catch (ReflectiveOperationException problem) {
            throw RunDatabase.refusal("this version cannot be led to the run's database: " + problem);
        }
        return arguments.toArray(new String[0]);
    }

    private static Map<String, String> forGradle(RunDatabase database, List<String> arguments) {
        if (arguments.contains("flow") && !arguments.contains("validate")) {
            throw RunDatabase.flowRefusal();
        }
        String configured = arguments.stream()
                .filter(word -> isOption(word, "url"))
                .map(word -> word.replaceFirst("[^=]*=?", ""))
                .findFirst()
                .orElse(null);
        String url = database.urlFor(configured);
        Map<String, String> connection = new HashMap<>();
        if (url != null) {
            connection.put("url", url);
            connection.put("username", database.username);
            connection.put("password", database.password);
        }
        return connection;
    }

    /** What the command line itself says stays. */
    private static Map<String, String> forPlainCommand(RunDatabase database, List<String> arguments) {
        Map<String, String> connection = new HashMap<>();
        if (isLeftToVariables(database, arguments)) {
            for (String name : NAMES) {
                if (variable(name) != null && arguments.stream().noneMatch(word -> isOption(word, name))) {
                    connection.put(name, variable(name));
                }
            }
        }
        return connection;
    }

    private static boolean isOption(String word, String name) {
        return word.matches("(?is)--(liquibase[.-]?)?(command[.-]?)?" + name + "(=.*)?");
    }

    /** Gives each connection option the form {@code --name=value}. */
    private static List<String> joined(String[] words) {
        List<String> joined = new ArrayList<>();
        for (String word : words) {
            int last = joined.size() - 1;
            boolean isValue = last >= 0
                    && !word.startsWith("--")
                    && !joined.get(last).contains("=")
                    && NAMES.stream().anyMatch(name -> isOption(joined.get(last), name));
            joined.add(isValue ? joined.remove(last) + "=" + word : word);
        }
        return joined;
    }

    /** Java 8 cannot see its parent, but the plugin hands Gradle's system properties on. Tests are left alone. */
    private static boolean isStartedByGradle() {
        return System.getProperty("org.gradle.test.worker") == null
                && (System.getProperty("org.gradle.appname") != null
                        || GRADLE.matcher(parentCommandLine()).find());
    }

    private static String parentCommandLine() {
        try {
            Class<?> handle = Class.forName("java.lang.ProcessHandle");
            Object own = handle.getMethod("current").invoke(null);
            Object parent = ((Optional<?>) handle.getMethod("parent").invoke(own)).orElse(null);
            return parent == null ? "" : handle.getMethod("info").invoke(parent).toString();
        } catch (ReflectiveOperationException onJava8) {
            return "";
        }
    }

    /**
     * Whether this is the plain command, and the run's variables are meant to say where it connects. They would lose to
     * a URL for one command in a defaults file, and Liquibase before 4.4 does not read them.
     */
    private static boolean isLeftToVariables(RunDatabase database, List<String> arguments) {
        return LIQUIBASE_AS_MAIN
                        .matcher(System.getProperty("sun.java.command", ""))
                        .lookingAt()
                && database.url.equals(variable("url"))
                && !arguments.isEmpty()
                && arguments.stream().noneMatch(word -> word.startsWith("@") || isOption(word, "url"))
                && System.getProperties().stringPropertyNames().stream()
                        .noneMatch(name -> name.matches("(?i)liquibase\\.(.*\\.)?url"));
    }

    private static String variable(String name) {
        return System.getenv("LIQUIBASE_COMMAND_" + name.toUpperCase(Locale.ROOT));
    }
}
