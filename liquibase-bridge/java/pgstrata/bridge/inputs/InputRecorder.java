package pgstrata.bridge.inputs;

import java.io.IOException;
import java.nio.file.FileVisitOption;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import pgstrata.bridge.hash.Hasher;
import pgstrata.bridge.protocol.Failure;
import pgstrata.bridge.protocol.JsonObject;

/**
 * Records everything outside the JVM that Liquibase has consulted. Paths stay relative where the user's were, so that
 * another checkout checks its own files.
 */
public final class InputRecorder {
    /** The coarsest clock of a file system in use. A younger file may change again without its stamp moving. */
    private static final long CLOCK_TICK_MS = 2000;

    private final Map<String, Map<String, Object>> observations = new LinkedHashMap<>();
    private final Map<Path, Map<String, Object>> stamps = new HashMap<>();
    /** For each changelog, the properties that it asked for and the hashes of their values. */
    private final Map<String, Map<String, String>> properties = new TreeMap<>();

    private final Set<Map<String, Object>> reportedParameters = new HashSet<>();
    private final Consumer<Map<String, Object>> log;

    private Accesses accesses = new Accesses();
    private String lastOpened;
    private String drift;

    /** {@code log} gets each parameter's value as soon as it is used, so that no later message can give it away. */
    public InputRecorder(Consumer<Map<String, Object>> log) {
        this.log = log;
    }

    /** What was consulted between two calls of {@link InputRecorder#takeAccesses}. */
    public static final class Accesses {
        public final Map<String, Map<String, Object>> observations = new LinkedHashMap<>();
        /** The hash of each opened file, under the name by which Liquibase knows it. */
        public final Map<String, String> contents = new TreeMap<>();

        public final Set<Path> files = new TreeSet<>();
        /** The names that it looked for on the search path. */
        public final Set<String> names = new TreeSet<>();

        public final Set<String> properties = new TreeSet<>();

        public boolean isEmpty() {
            return observations.isEmpty() && contents.isEmpty() && names.isEmpty() && properties.isEmpty();
        }

        public boolean isSubsetOf(Accesses other) {
            return other.observations.keySet().containsAll(observations.keySet())
                    && other.contents.keySet().containsAll(contents.keySet())
                    && other.names.containsAll(names);
        }
    }

    /** Returns the accesses since the last call, and starts a new set. */
    public Accesses takeAccesses() {
        Accesses ended = accesses;
        accesses = new Accesses();
        return ended;
    }

    public Collection<Map<String, Object>> observations() {
        return new ArrayList<>(observations.values());
    }

    public Map<String, Map<String, String>> properties() {
        return properties;
    }

    public String lastOpened() {
        return lastOpened;
    }

    public void forgetLastOpened() {
        lastOpened = null;
    }

    /** Liquibase swallows some exceptions, so a change is remembered and raised from here. */
    public void checkForDrift() {
        if (drift != null) {
            throw new Failure.Drift(drift);
        }
    }

    void recordSearchedName(String name) {
        accesses.names.add(name);
    }

    /** The names that were looked for since the last {@link #takeAccesses}. */
    public Set<String> searchedNames() {
        return accesses.names;
    }

    /** Records a class that was loaded from a project's folders. The digest is null if the class was not found. */
    void recordProjectClass(String name, String digest) {
        observations.put(
                "class " + name,
                new JsonObject().with("kind", "class").with("name", name).with("digest", digest));
        accesses.observations.put("class " + name, observations.get("class " + name));
    }

    /** Records a name that was looked for in a project's jars. */
    void recordLibraryLookup(String name) {
        observe("library " + name, new JsonObject().with("kind", "library").with("name", name));
    }

    /** Records a file that Liquibase opens under {@code name}. */
    void recordOpened(String name, Path file, String digest) {
        accesses.contents.put(name, digest);
        accesses.files.add(file);
        lastOpened = file.toString();
    }

    /** Returns the hash of a file, or null if the path leads to none. */
    String recordFile(Path path) throws IOException {
        if (!recordPath(path).equals("file")) {
            return null;
        }
        String key = "file " + path;
        Map<String, Object> stamp = Files.readAttributes(path, "unix:ino,size,lastModifiedTime,ctime");
        if (stamp.equals(stamps.get(path))) {
            return (String) observe(key, observations.get(key)).get("digest");
        }
        if (System.currentTimeMillis() - ((FileTime) stamp.get("ctime")).toMillis() > CLOCK_TICK_MS) {
            stamps.put(path, stamp);
        }
        String digest = Hasher.of(Files.newInputStream(path));
        observe(key, new JsonObject().with("kind", "file").with("path", path).with("digest", digest));
        return digest;
    }

    /** Returns {@code file}, {@code folder} or {@code nothing}. */
    String recordPath(Path path) {
        String found = !Files.exists(path) ? "nothing" : Files.isDirectory(path) ? "folder" : "file";
        observe(
                "path " + path,
                new JsonObject().with("kind", "path").with("path", path).with("found", found));
        return found;
    }

    /** Returns the regular files in or below a folder, as paths from that folder. */
    List<String> recordListing(Path folder, boolean recursive) throws IOException {
        if (!recordPath(folder).equals("folder")) {
            return new ArrayList<>();
        }
        try (Stream<Path> walk = Files.walk(folder, recursive ? Integer.MAX_VALUE : 1, FileVisitOption.FOLLOW_LINKS)) {
            Path base = folder.toAbsolutePath();
            List<String> names = walk.filter(Files::isRegularFile)
                    .map(file -> base.relativize(file.toAbsolutePath()).toString())
                    .sorted()
                    .collect(Collectors.toList());
            observe(
                    "listing " + recursive + folder,
                    new JsonObject()
                            .with("kind", "listing")
                            .with("path", folder)
                            .with("recursive", recursive)
                            .with("names", names));
            return names;
        }
    }

    /** Records a property look-up, which tries the environment first and the JVM's own properties next. */
    void recordProperty(String name, Object value, String changeLog) {
        accesses.properties.add(name);
        properties
                .computeIfAbsent(changeLog, unused -> new TreeMap<>())
                .put(
                        name,
                        new Hasher()
                                .add(value == null ? null : value.toString())
                                .finish());
        if (observations.containsKey("variable " + name)) {
            return;
        }
        observations.put(
                "variable " + name, new JsonObject().with("kind", "variable").with("name", name));
        if (System.getProperties().stringPropertyNames().stream().anyMatch(name::equalsIgnoreCase)) {
            recordLocationDependence();
        }
    }

    /** {@code isGiven} says that it comes from outside the changelog. */
    void reportParameter(String name, String value, boolean isGiven) {
        JsonObject entry = JsonObject.event("parameter")
                .with("name", name)
                .with("value", value)
                .with("isGiven", isGiven);
        if (reportedParameters.add(entry)) {
            log.accept(entry);
        }
    }

    /** Ties the plan to this folder, account and Java. */
    void recordLocationDependence() {
        observe("place", new JsonObject().with("kind", "place"));
    }

    /** Records an input that cannot be checked without Liquibase. */
    public void recordUncheckable(String reason) {
        observe("opaque " + reason, new JsonObject().with("kind", "opaque").with("reason", reason));
    }

    private Map<String, Object> observe(String key, Map<String, Object> observation) {
        Map<String, Object> earlier = observations.putIfAbsent(key, observation);
        if (earlier != null && !earlier.equals(observation)) {
            drift = observation.get("path") + " changed while Liquibase was running";
            checkForDrift();
        }
        accesses.observations.put(key, observation);
        return observation;
    }
}
