package pgstrata.jdbc;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * A part of a build that wants a database, such as jOOQ's generator or Liquibase's {@code diff}. Its class path is the
 * tool's own, and what the project has compiled may be old or missing. So pgstrata has to ask the build tool about the
 * project, as it does on the command line.
 */
final class BuildJob {
    /** The URL's parameter that names the module's folder. */
    static final String FOLDER_PARAMETER = "pgstrata.project";

    private static final String MAVEN = "org.apache.maven.plugin.DefaultBuildPluginManager";
    private static final List<String> GRADLE =
            List.of("org.gradle.api.internal.tasks.execution.", "org.gradle.launcher.", "org.gradle.workers.");
    /** What a build starts in a JVM of its own. */
    private static final List<String> PROGRAMS = List.of(
            "org.jooq.codegen.GenerationTool",
            "liquibase.integration.commandline.LiquibaseCommandLine",
            "liquibase.integration.commandline.Main");
    /** A test may call those programs, or run in Maven's JVM, and is still a test. */
    private static final List<String> TEST_RUNNERS = List.of(
            "org.junit.", "org.testng.", "org.apache.maven.surefire.", "org.gradle.api.internal.tasks.testing.");
    /** pgstrata sets it to false for each build that it starts. */
    private static final String NESTING_VARIABLE = "LIQUIBASE_SHOULD_RUN";

    /** Null outside Maven's own JVM. */
    private final MavenSession maven;

    /** Whether this JVM serves all of a build's modules, so that its working folder says nothing. */
    private final boolean isSharedJvm;

    private BuildJob(MavenSession maven, boolean isSharedJvm) {
        this.maven = maven;
        this.isSharedJvm = isSharedJvm;
    }

    /** Empty for a test or an application. */
    static Optional<BuildJob> ofThisThread() {
        List<Class<?>> callers = StackWalker.getInstance(StackWalker.Option.RETAIN_CLASS_REFERENCE)
                .walk(frames ->
                        frames.map(StackWalker.StackFrame::getDeclaringClass).collect(Collectors.toList()));
        Optional<Class<?>> maven = find(callers, List.of(MAVEN));
        boolean isInGradle = find(callers, GRADLE).isPresent();
        if (find(callers, TEST_RUNNERS).isPresent()
                || maven.isEmpty() && !isInGradle && find(callers, PROGRAMS).isEmpty()) {
            return Optional.empty();
        }
        // exec:java runs a program in Maven's JVM, but on a thread of its own.
        boolean isInMaven = maven.isPresent()
                || find(callers, List.of("org.codehaus.mojo.exec.")).isPresent();
        return Optional.of(new BuildJob(maven.flatMap(MavenSession::of).orElse(null), isInMaven || isInGradle));
    }

    /** {@code namedFolder} is the value of {@link #FOLDER_PARAMETER}, or null. */
    Server startServer(String namedFolder) throws SQLException {
        if ("false".equals(System.getenv(NESTING_VARIABLE))) {
            // A second pgstrata would wait for the first, which holds the build's lock until this build ends.
            throw new SQLException(
                    "jdbc:pgstrata: gives no database to a build that pgstrata itself has started (" + NESTING_VARIABLE
                            + " is false)",
                    "08001");
        }
        try {
            ProcessBuilder command = Server.command(folder(namedFolder), "--for-build", "--per-state=0");
            Map<String, String> variables = command.environment();
            variables.putIfAbsent("PGSTRATA_SCOPE", "main");
            variables.putIfAbsent("JAVA_HOME", System.getProperty("java.home"));
            // This build's daemon is busy, so Gradle would start a second one and leave it running.
            variables.merge("GRADLE_OPTS", "-Dorg.gradle.daemon=false", (old, added) -> old + " " + added);
            if (maven != null) {
                maven.passOn(variables);
            }
            return new Server(command);
        } catch (IOException cause) {
            throw new SQLException("cannot start pgstrata: " + cause.getMessage(), "08001", cause);
        }
    }

    private Path folder(String named) throws IOException {
        Path folder = Path.of(named == null ? Server.setting("project", "") : named);
        if (!folder.isAbsolute()) {
            folder = moduleFolder().resolve(folder);
        }
        if (!Files.isDirectory(folder)) {
            throw new IOException(FOLDER_PARAMETER + " names " + folder + ", which is no folder");
        }
        return folder.normalize();
    }

    private Path moduleFolder() throws IOException {
        if (maven != null) {
            return maven.moduleFolder();
        } else if (isSharedJvm) {
            throw new IOException("the build tool does not say which module is asking. Add the module's absolute path"
                    + " to the URL, as in Gradle's \"jdbc:pgstrata:?" + FOLDER_PARAMETER + "=$projectDir\".");
        }
        // Liquibase's Gradle plugin starts this JVM in the module's folder, but with the daemon's user.dir.
        Process pwd = new ProcessBuilder("/bin/sh", "-c", "pwd -P").start();
        return Path.of(
                new String(pwd.getInputStream().readAllBytes(), StandardCharsets.UTF_8).replaceFirst("\n\\z", ""));
    }

    private static Optional<Class<?>> find(List<Class<?>> callers, List<String> prefixes) {
        return callers.stream()
                .filter(caller -> prefixes.stream().anyMatch(caller.getName()::startsWith))
                .findFirst();
    }
}
