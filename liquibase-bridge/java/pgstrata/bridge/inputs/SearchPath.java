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
import pgstrata.bridge.reflect.PrivateFields;

/** The folders in which Liquibase looks for files. It notes each place where a look-up could have ended. */
public final class SearchPath {
    private static final String CLASS_PATH_PREFIX = "^/?classpath\\*?:/*";

    /** Identifies the search path: its folders by name, and its jars by content. */
    public final String digest;
    final InputRecorder inputs;
    private final List<Path> roots = new ArrayList<>();
    /** A root changelog that is named as under Spring has the others looked up in that way too. */
    private final boolean likeSpring;
    /** The folders that hold pgstrata's copy of a project's resources, or null for the command line. */
    private final List<Path> copies;

    /** The command line's. {@code searchPath} is null if the user has set none. */
    public SearchPath(String searchPath, String rootChangeLog, UserClassPath classPath, InputRecorder inputs) throws IOException {
        likeSpring = rootChangeLog.startsWith("classpath:") || rootChangeLog.startsWith("classpath*:");
        this.inputs = inputs;
        copies = null;
        if (searchPath == null) {
            roots.add(Paths.get("."));
            roots.addAll(classPath.folders);
        }
        Hasher hash = new Hasher().add(likeSpring + " " + searchPath).add(roots.toString());
        for (Path jar : classPath.jars) {
            hash.add(inputs.fileIfAny(jar));
        }
        for (String entry : searchPath == null ? new String[0] : searchPath.split(",")) {
            String place = entry.trim().replaceFirst("^file:", "").replace('\\', '/');
            // Liquibase takes these for the marks of another scheme or of URL encoding.
            if (place.matches("[^/].*:.*|.*[%+!].*")) {
                inputs.opaque("the search path has an entry that is no plain local path");
                hash.add(UUID.randomUUID().toString());
            } else if (inputs.fileIfAny(shorten(Paths.get(place))) == null) {
                roots.add(shorten(Paths.get(place)));
            } else {
                hash.add(inputs.fileIfAny(shorten(Paths.get(place))));
            }
        }
        digest = hash.finish();
    }

    /** An application's: its class path, and any other folders that its framework looks in. */
    public SearchPath(List<Path> copies, List<Path> others, boolean likeSpring, InputRecorder inputs) {
        this.likeSpring = likeSpring;
        this.inputs = inputs;
        this.copies = copies;
        roots.addAll(copies);
        roots.addAll(others);
        digest = new Hasher().add("application " + likeSpring).add(others.toString()).finish();
    }

    static Path shorten(Path path) {
        Path normal = path.normalize();
        return normal.toString().isEmpty() ? Paths.get(".") : normal;
    }

    /** Liquibase 4.17 changed the interface. */
    public ResourceAccessor record(ResourceAccessor accessor) {
        return PrivateFields.hasMethod(accessor, "getAll")
                ? RecordingAccessor.around(accessor, this)
                : LegacyRecordingAccessor.around(accessor, this);
    }

    /** The name that the real search path is asked for. */
    String resolve(String name) {
        return likeSpring ? name.replaceFirst(CLASS_PATH_PREFIX, "") : name;
    }

    void noteFile(String name) throws IOException {
        int wildcard = plain(name).indexOf('*');
        if (wildcard >= 0 && copies != null) {
            noteFolder(plain(name).substring(0, plain(name).lastIndexOf('/', wildcard) + 1), true);
        }
        inputs.sought(plain(name));
        candidates(name).forEach(inputs::path);
    }

    void noteFolder(String name, boolean recursive) throws IOException {
        inputs.sought(plain(name) + "/*");
        for (Path folder : candidates(copies == null ? name.replaceFirst("^file:/+", "") : name)) {
            inputs.listing(folder, recursive);
        }
    }

    /** The path by which pgstrata can check a resource, or null if it is no file of its own. */
    Path locate(URI uri, String name) {
        if (uri == null || !"file".equals(uri.getScheme())) {
            // The jars that the search path or the class path names are checked whole.
            if (uri == null || !uri.toString().startsWith("jar:file:")) {
                inputs.opaque("a resource is no local file");
            }
            return null;
        }
        Path file = (uri.isOpaque() ? Paths.get(uri.getSchemeSpecificPart()).toAbsolutePath() : Paths.get(uri))
                .normalize();
        if (copies != null && copies.stream().anyMatch(file::startsWith)) {
            return file;
        }
        List<Path> matches = candidates(name);
        matches.removeIf(candidate -> !candidate.toAbsolutePath().normalize().equals(file));
        // With no match, or with both a relative and an absolute one, another checkout cannot tell where to look.
        if (matches.stream().map(Path::isAbsolute).distinct().count() != 1 && Files.exists(file)) {
            inputs.place();
        }
        return matches.isEmpty() ? file : matches.get(0);
    }

    private String plain(String name) {
        return copies == null ? name : name.replaceFirst(CLASS_PATH_PREFIX, "");
    }

    private List<Path> candidates(String name) {
        List<Path> candidates = new ArrayList<>();
        String relative = plain(name).replace('\\', '/').replaceFirst("^/+", "");
        try {
            if (copies != null && relative.startsWith("file:")) {
                relative = relative.substring("file:".length());
                candidates.add(shorten(Paths.get(relative)));
                relative = relative.replaceFirst("^/+", "");
            }
            for (Path root : roots) {
                candidates.add(shorten(root.resolve(relative)));
                // Past a link, ".." leads elsewhere for the file system than for Liquibase, and both have a say.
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
