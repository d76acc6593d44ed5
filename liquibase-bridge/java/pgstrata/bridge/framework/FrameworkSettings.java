package pgstrata.bridge.framework;

import java.io.IOException;
import java.net.URISyntaxException;
import java.net.URL;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import pgstrata.bridge.hash.Hasher;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.protocol.NamedArguments;

/**
 * Liquibase's settings as a framework resolves them. The framework's own configuration code runs on the project's
 * class path, and the application is never started.
 */
public final class FrameworkSettings {
    private static final Pattern LOCAL_URL =
            Pattern.compile("jdbc:postgresql:(//(localhost|127\\.0\\.0\\.1)[:/]|(?!//))");
    private static final Pattern SECRET_KEY = Pattern.compile("(?i)password|secret|token|credential|key");

    final List<String> profiles = new ArrayList<>();
    String profilesOrigin;
    /** By the name of the data source. */
    final Map<String, DataSource> dataSources = new TreeMap<>();
    /** The settings that were asked for besides Liquibase's. */
    private final Map<String, String> others = new TreeMap<>();
    /** The files outside the class path that the framework has looked for. */
    final Set<String> files = new TreeSet<>();
    /** Set if the settings also come from a place that cannot be checked without the framework. */
    boolean isOpaque;

    /** Gives a setting's value, or null. */
    interface Lookup {
        String text(String key) throws ReflectiveOperationException;
    }

    public static final class DataSource {
        final Map<String, String> values = new TreeMap<>();
        /** Where each value was set, as the framework describes it. */
        final Map<String, String> origins = new TreeMap<>();

        /** The settings of its pool and its development service, by their whole keys. */
        final Map<String, String> connection = new TreeMap<>();

        public final Map<String, String> parameters = new TreeMap<>();

        void put(String name, Object value, Object origin) {
            Object present = value instanceof Optional ? ((Optional<?>) value).orElse(null) : value;
            String text = present instanceof Collection
                    ? ((Collection<?>) present).stream().map(String::valueOf).collect(Collectors.joining(","))
                    : present == null ? "" : present.toString();
            if (!text.trim().isEmpty()) {
                values.put(name, text);
                if (origin != null) {
                    origins.put(name, origin.toString());
                }
            }
        }

        /** Of several spellings of a key, the first counts. */
        void putConnection(String key, Object value) {
            boolean isKnown = connection.keySet().stream()
                    .anyMatch(known -> letters(known).equals(letters(key)));
            if (value != null && !isKnown) {
                connection.put(key, value.toString());
            }
        }

        /** The one secret that leaves the JVM is the password for a server on this machine, which `up` takes. */
        private Map<String, String> connectionWithoutSecrets() {
            boolean isLocal = connection.values().stream()
                    .filter(value -> value.startsWith("jdbc:"))
                    .allMatch(url -> LOCAL_URL.matcher(url).lookingAt());
            Map<String, String> shown = new TreeMap<>();
            connection.forEach((key, value) -> {
                boolean isSecret = SECRET_KEY.matcher(key).find() && !(isLocal && key.endsWith(".password"));
                boolean isShown = isLocal && !value.startsWith("r2dbc:");
                shown.put(key, isSecret ? "" : isShown ? value : withoutPassword(value));
            });
            return shown;
        }

        /** An R2DBC URL may have it before the host. */
        private static String withoutPassword(String value) {
            return value.replaceAll("(?i)password=[^&;]*", "").replaceFirst("^(r2dbc:[^/]*//[^:/@]*):[^/]*@", "$1@");
        }

        /** Parameters may be secret, so they leave the JVM only as this hash. */
        public String parametersDigest() {
            Hasher hasher = new Hasher();
            parameters.forEach((name, value) -> hasher.add(name).add(value));
            return parameters.isEmpty() ? null : hasher.finish();
        }
    }

    /** Pass a class loader that is used for nothing else, since the framework leaves static state in it. */
    public static FrameworkSettings resolve(NamedArguments request, ClassLoader loader)
            throws ReflectiveOperationException, IOException {
        FrameworkSettings settings = new FrameworkSettings();
        ClassLoader before = Thread.currentThread().getContextClassLoader();
        Thread.currentThread().setContextClassLoader(loader);
        try {
            switch (request.get("framework")) {
                case "spring-boot":
                    new SpringBootSettings(loader, settings).resolve(request);
                    break;
                case "quarkus":
                    new QuarkusSettings(loader, settings).resolve(request);
                    break;
                default:
                    new MicronautSettings(loader, settings).resolve(request);
            }
        } finally {
            Thread.currentThread().setContextClassLoader(before);
        }
        return settings;
    }

    /** Of a list, the first item is enough. */
    void readOthers(NamedArguments request, Lookup lookup) throws ReflectiveOperationException {
        for (String key : request.get("otherKeys").split(",")) {
            String value = lookup.text(key);
            value = value == null ? lookup.text(key + "[0]") : value;
            if (value != null) {
                others.put(key, value);
            }
        }
    }

    /** A key as frameworks compare it. */
    static String letters(String key) {
        return key.replaceAll("[^\\p{Alnum}]", "").toLowerCase(Locale.ROOT);
    }

    public DataSource dataSource(String name) {
        return dataSources.computeIfAbsent(name, unused -> new DataSource());
    }

    public Map<String, Object> describe(Set<String> resources, URL[] jars) throws IOException, URISyntaxException {
        List<Object> described = new ArrayList<>();
        dataSources.forEach((name, source) -> described.add(new JsonObject()
                .with("name", name)
                .with("values", source.values)
                .with("origins", source.origins)
                .with("connection", source.connectionWithoutSecrets())
                .with("parameters", source.parametersDigest())));
        return JsonObject.event("described")
                .with("profiles", profiles)
                .with("profilesOrigin", profilesOrigin)
                .with("dataSources", described)
                .with("others", others)
                .with("libraryBeans", LibraryBeans.in(jars))
                .with("resources", resources)
                .with("files", files)
                .with("isOpaque", isOpaque);
    }
}
