package pgstrata.bridge.inputs;

import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import liquibase.resource.ResourceAccessor;
import pgstrata.bridge.hash.Hasher;
import pgstrata.bridge.reflect.ReflectiveCalls;

/** The folders in which Liquibase looks for files. It records every path at which a look-up could have found one. */
public final class SearchPath {
    private static final String CLASS_PATH_PREFIX = "^/?classpath\\*?:/*";

    /** Identifies the search path: its folders by name, and its jars by content. */
    public final String digest;

    final InputRecorder inputs;
    private final List<Path> roots = new ArrayList<>();
    /**
     * Whether a {@code classpath:} prefix is stripped from names, which it is if the root changelog has one, as under
     * Spring.
     */
    private final boolean likeSpring;
    /** The folders that hold pgstrata's copy of a project's resources, or null for the command line. */
    private final List<Path> resourceCopies;

    /** The command line's search path. {@code searchPath} is null if the user has set none. */
    public SearchPath(String searchPath, String rootChangeLog, UserClassPath classPath, InputRecorder inputs)
            throws IOException {
        likeSpring = rootChangeLog.startsWith("classpath:") || rootChangeLog.startsWith("classpath*:");
        this.inputs = inputs;
        resourceCopies = null;
        if (searchPath == null) {
            roots.add(Paths.get("."));
            roots.addAll(classPath.folders);
        }
        Hasher hasher = new Hasher().add(likeSpring + " " + searchPath).add(roots.toString());
        for (Path jar : classPath.jars) {
            hasher.add(inputs.recordFile(jar));
        }
        for (String entry : searchPath == null ? new String[0] : searchPath.split(",")) {
            String place = entry.trim().replaceFirst("^file:", "").replace('\\', '/');
            // Liquibase takes these for the marks of another scheme or of URL encoding.
            if (place.matches("[^/].*:.*|.*[%+!].*")) {
                inputs.recordUncheckable("the search path has an entry that is no plain local path");
                hasher.add(UUID.randomUUID().toString());
            } else if (inputs.recordFile(normalize(Paths.get(place))) == null) {
                roots.add(normalize(Paths.get(place)));
            } else {
                hasher.add(inputs.recordFile(normalize(Paths.get(place))));
            }
        }
        digest = hasher.finish();
    }

    /** An application's search path: its class path, and any other folders that its framework looks in. */
    public SearchPath(List<Path> resourceCopies, List<Path> others, boolean likeSpring, InputRecorder inputs) {
        this.likeSpring = likeSpring;
        this.inputs = inputs;
        this.resourceCopies = resourceCopies;
        roots.addAll(resourceCopies);
        roots.addAll(others);
        digest = new Hasher()
                .add("application " + likeSpring)
                .add(others.toString())
                .finish();
    }

    static Path normalize(Path path) {
        Path normal = path.normalize();
        return normal.toString().isEmpty() ? Paths.get(".") : normal;
    }

    /** Liquibase 4.17 changed the interface. */
    public ResourceAccessor wrap(ResourceAccessor accessor) {
        return ReflectiveCalls.hasPublicMethod(accessor, "getAll")
                ? RecordingAccessor.around(accessor, this)
                : LegacyRecordingAccessor.around(accessor, this);
    }

    /** The name that the real search path is asked for. */
    String resolve(String name) {
        return likeSpring ? name.replaceFirst(CLASS_PATH_PREFIX, "") : name;
    }

    void recordFileLookup(String name) throws IOException {
        int wildcard = withoutClassPathPrefix(name).indexOf('*');
        if (wildcard >= 0 && resourceCopies != null) {
            recordFolderLookup(
                    withoutClassPathPrefix(name)
                            .substring(0, withoutClassPathPrefix(name).lastIndexOf('/', wildcard) + 1),
                    true);
        }
        inputs.recordSearchedName(withoutClassPathPrefix(name));
        candidates(name).forEach(inputs::recordPath);
    }

    void recordFolderLookup(String name, boolean recursive) throws IOException {
        inputs.recordSearchedName(withoutClassPathPrefix(name) + "/*");
        for (Path folder : candidates(resourceCopies == null ? name.replaceFirst("^file:/+", "") : name)) {
            inputs.recordListing(folder, recursive);
        }
    }

    /** The path by which pgstrata can check a resource, or null if it is no file of its own. */
    Path locate(URI uri, String name) {
        if (uri == null || !"file".equals(uri.getScheme())) {
            // The jars that the search path or the class path names are checked whole.
            if (uri == null || !uri.toString().startsWith("jar:file:")) {
                inputs.recordUncheckable("a resource is no local file");
            }
            return null;
        }
        Path file =
                (uri.isOpaque() ? Paths.get(uri.getSchemeSpecificPart()).toAbsolutePath() : Paths.get(uri)).normalize();
        if (resourceCopies != null && resourceCopies.stream().anyMatch(file::startsWith)) {
            return file;
        }
        List<Path> matches = candidates(name);
        matches.removeIf(candidate -> !candidate.toAbsolutePath().normalize().equals(file));
        // With no match, or with both a relative and an absolute one, another checkout cannot tell where to look.
        if (matches.stream().map(Path::isAbsolute).distinct().count() != 1 && Files.exists(file)) {
            inputs.recordLocationDependence();
        }
        return matches.isEmpty() ? file : matches.get(0);
    }

    private String withoutClassPathPrefix(String name) {
        return resourceCopies == null ? name : name.replaceFirst(CLASS_PATH_PREFIX, "");
    }

    private List<Path> candidates(String name) {
        List<Path> candidates = new ArrayList<>();
        String relative = withoutClassPathPrefix(name).replace('\\', '/').replaceFirst("^/+", "");
        try {
            if (resourceCopies != null && relative.startsWith("file:")) {
                relative = relative.substring("file:".length());
                candidates.add(normalize(Paths.get(relative)));
                relative = relative.replaceFirst("^/+", "");
            }
            for (Path root : roots) {
                candidates.add(normalize(root.resolve(relative)));
                // After a symbolic link, the file system and Liquibase resolve ".." differently, so both paths are
                // recorded.
                if (relative.contains("..")) {
                    candidates.add(root.resolve(relative));
                }
            }
        } catch (InvalidPathException noPath) {
            candidates.clear();
        }
        return candidates;
    }
}
