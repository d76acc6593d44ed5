package pgstrata.jdbc;

import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.regex.Pattern;
import pgstrata.internal.Reflection;
import pgstrata.internal.Warnings;

/** The Maven build whose plugin is running on this thread. A plugin's class loader hides most of Maven's classes. */
final class MavenSession {
    /** Every instance of this class gives the session of the calling thread. */
    private static final String HOLDER = "org.apache.maven.plugin.internal.DefaultLegacySupport";

    private static final Pattern WITHOUT_MAVEN_ARGS = Pattern.compile("3\\.[0-8]\\..*");
    /** Maven's script splits its variables into words, and expands wildcards in them. */
    private static final Pattern ONE_WORD = Pattern.compile("[^\\s*?\\[]*");

    private final Object session;

    private MavenSession(Object session) {
        this.session = session;
    }

    /** {@code core} is any class of Maven's core. Empty if this version keeps its session in another way. */
    static Optional<MavenSession> of(Class<?> core) {
        try {
            Object holder = Class.forName(HOLDER, true, core.getClassLoader())
                    .getConstructor()
                    .newInstance();
            return Optional.ofNullable(Reflection.call(holder, "getSession")).map(MavenSession::new);
        } catch (ReflectiveOperationException | IllegalStateException unknown) {
            return Optional.empty();
        }
    }

    Path moduleFolder() {
        File folder = (File) Reflection.call(project(), "getBasedir");
        // Some goals run without a POM.
        return folder == null
                ? Path.of((String) Reflection.call(session, "getExecutionRootDirectory"))
                : folder.toPath();
    }

    /** Sets the variables that make the Maven which pgstrata starts see the project as this one does. */
    void passOn(Map<String, String> variables) throws IOException {
        Map<?, ?> system = (Map<?, ?>) Reflection.call(session, "getSystemProperties");
        // An IDE's Maven is on no PATH.
        variables.merge("PATH", system.get("maven.home") + "/bin", (old, own) -> own + File.pathSeparator + old);
        if (Boolean.TRUE.equals(request("isOffline"))) {
            variables.put("PGSTRATA_OFFLINE", "true");
        }
        boolean takesArguments = !WITHOUT_MAVEN_ARGS
                .matcher(String.valueOf(system.get("maven.version")))
                .matches();
        Map<?, ?> ofPom = (Map<?, ?>) Reflection.call(project(), "getProperties");
        List<String> lost = new ArrayList<>();
        for (String option : options()) {
            // A value may be a secret, so only this is shown.
            String name = option.split("=")[0];
            // A property of the JVM does as well as an option, except that it does not override the POM.
            boolean isProperty = name.startsWith("-D") && !ofPom.containsKey(name.substring(2));
            if (ONE_WORD.matcher(option).matches() && (takesArguments || isProperty)) {
                variables.merge(
                        takesArguments ? "MAVEN_ARGS" : "MAVEN_OPTS", option, (old, added) -> old + " " + added);
            } else if (!isInConfiguration(option)) {
                lost.add(name);
            }
        }
        if (!lost.isEmpty()) {
            Warnings.print("pgstrata asks Maven about the project without " + String.join(" ", lost)
                    + ". If the database depends on that, " + (takesArguments ? "" : "use Maven 3.9 or later, or ")
                    + "put it in .mvn/maven.config.");
        }
    }

    /** What the command line has said about the project, as opposed to what to do with it. */
    private List<String> options() {
        List<String> options = new ArrayList<>();
        // The request also lists the profiles that settings.xml switches on, which the next Maven finds by itself.
        Map<?, ?> bySource = (Map<?, ?>) Reflection.call(project(), "getInjectedProfileIds");
        List<?> ofSettings = bySource.containsKey("external") ? (List<?>) bySource.get("external") : List.of();
        ((List<?>) request("getActiveProfiles"))
                .stream()
                        .filter(profile -> !ofSettings.contains(profile))
                        .forEach(profile -> options.add("-P" + profile));
        ((List<?>) request("getInactiveProfiles")).forEach(profile -> options.add("-P!" + profile));
        File settings = (File) request("getUserSettingsFile");
        if (settings != null && !settings.equals(new File(System.getProperty("user.home"), ".m2/settings.xml"))) {
            options.add("--settings=" + settings);
        }
        Map<Object, Object> properties = new TreeMap<>((Map<?, ?>) request("getUserProperties"));
        // It may be relative, and the next Maven starts in the build's root.
        properties.replace("maven.repo.local", request("getLocalRepositoryPath"));
        properties.forEach((name, value) -> options.add("-D" + name + "=" + value));
        return options;
    }

    /** Whether it comes from the file that the next Maven reads too. */
    private boolean isInConfiguration(String option) throws IOException {
        Path file = new File((File) request("getMultiModuleProjectDirectory"), ".mvn/maven.config").toPath();
        String value =
                option.startsWith("--settings=") ? Path.of(option).getFileName().toString() : option.substring(2);
        return Files.exists(file)
                && Pattern.compile("(-[DP]|[\\s,=/])" + Pattern.quote(value) + "([\\s,]|$)")
                        .matcher(Files.readString(file, StandardCharsets.ISO_8859_1))
                        .find();
    }

    private Object request(String getter) {
        return Reflection.call(Reflection.call(session, "getRequest"), getter);
    }

    private Object project() {
        return Reflection.call(session, "getCurrentProject");
    }
}
