package pgstrata.jdbc;

import java.io.File;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import pgstrata.internal.Reflection;

/** The Maven build whose plugin is running on this thread. A plugin's class loader hides most of Maven's classes. */
final class MavenSession {
    /** Every instance of this class gives the session of the calling thread. */
    private static final String HOLDER = "org.apache.maven.plugin.internal.DefaultLegacySupport";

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
    void passOn(Map<String, String> variables) {
        Map<?, ?> system = (Map<?, ?>) Reflection.call(session, "getSystemProperties");
        // An IDE's Maven is on no PATH.
        variables.merge("PATH", system.get("maven.home") + "/bin", (old, own) -> own + File.pathSeparator + old);
        if (Boolean.TRUE.equals(request("isOffline"))) {
            variables.put("PGSTRATA_OFFLINE", "true");
        }
        variables.put("PGSTRATA_MAVEN_OPTIONS", Json.of(options()));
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
        // pgstrata sets these itself, and some versions of Maven take the first of two values.
        properties.keySet().removeAll(List.of("maven.ext.class.path", "liquibase.should.run"));
        properties.forEach((name, value) -> options.add("-D" + name + "=" + value));
        return options;
    }

    private Object request(String getter) {
        return Reflection.call(Reflection.call(session, "getRequest"), getter);
    }

    private Object project() {
        return Reflection.call(session, "getCurrentProject");
    }
}
