package pgstrata.bridge;

import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import liquibase.GlobalConfiguration;
import liquibase.resource.Resource;
import liquibase.resource.ResourceAccessor;

/** Passes Liquibase's look-ups on to its own search path, and notes each place where one could have ended. */
final class RecordingAccessor implements ResourceAccessor {
    /** Identifies the search path: its folders by name, and its jars by content. */
    final String digest;
    private final ResourceAccessor accessor;
    private final Inputs inputs;
    /** A root changelog that is named as under Spring has the others looked up in that way too. */
    private final boolean likeSpring;
    private final List<Path> roots = new ArrayList<>();

    RecordingAccessor(ResourceAccessor accessor, String rootChangeLog, ClassPath classPath, Inputs inputs)
            throws IOException {
        likeSpring = rootChangeLog.startsWith("classpath:") || rootChangeLog.startsWith("classpath*:");
        this.accessor = accessor;
        this.inputs = inputs;
        String searchPath = GlobalConfiguration.SEARCH_PATH.getCurrentValue();
        if (searchPath == null) {
            roots.add(Paths.get("."));
            roots.addAll(classPath.folders);
        }
        Hash hash = new Hash().add(likeSpring + " " + searchPath).add(roots.toString());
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

    @Override
    public List<Resource> getAll(String name) throws IOException {
        String path = resolve(name);
        inputs.sought(path);
        List<Path> candidates = candidates(path);
        candidates.forEach(inputs::path);
        List<Resource> found = accessor.getAll(path);
        candidates.forEach(inputs::path);
        return wrap(found);
    }

    @Override
    public List<Resource> search(String name, SearchOptions options) throws IOException {
        String path = resolve(name);
        inputs.sought(path + "/*");
        boolean recursive = options != null && options.getMaxDepth() > 1;
        list(path, recursive);
        List<Resource> found = accessor.search(path, options);
        list(path, recursive);
        return wrap(found);
    }

    @Override
    public List<Resource> search(String path, boolean recursive) throws IOException {
        SearchOptions options = new SearchOptions();
        options.setRecursive(recursive);
        return search(path, options);
    }

    @Override
    public List<String> describeLocations() {
        return accessor.describeLocations();
    }

    @Override
    public void close() {
        // The search path is the command line's to close.
    }

    static Path shorten(Path path) {
        Path normal = path.normalize();
        return normal.toString().isEmpty() ? Paths.get(".") : normal;
    }

    private String resolve(String name) {
        return likeSpring ? name.replaceFirst("^/?classpath\\*?:/*", "") : name;
    }

    private void list(String path, boolean recursive) throws IOException {
        for (Path folder : candidates(path.replaceFirst("^file:/+", ""))) {
            inputs.listing(folder, recursive);
        }
    }

    private List<Path> candidates(String path) {
        List<Path> candidates = new ArrayList<>();
        String relative = path.replace('\\', '/').replaceFirst("^/+", "");
        try {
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

    private List<Resource> wrap(List<Resource> resources) throws IOException {
        if (resources == null) {
            return null;
        }
        List<Resource> wrapped = new ArrayList<>();
        for (Resource resource : resources) {
            wrapped.add(new RecordingResource(resource, locate(resource), inputs));
        }
        return wrapped;
    }

    /** The path by which pgstrata can check a resource, or null if it is no file of its own. */
    private Path locate(Resource resource) throws IOException {
        URI uri = resource.getUri();
        if (uri == null || !"file".equals(uri.getScheme())) {
            // The jars that the search path or the class path names are checked whole.
            if (uri == null || !uri.toString().startsWith("jar:file:")) {
                inputs.opaque("a resource is no local file");
            }
            return null;
        }
        Path file = Paths.get(uri).normalize();
        List<Path> matches = candidates(resource.getPath());
        matches.removeIf(candidate -> !candidate.toAbsolutePath().normalize().equals(file));
        // With no match, or with both a relative and an absolute one, another checkout cannot tell where to look.
        if (matches.stream().map(Path::isAbsolute).distinct().count() != 1 && Files.exists(file)) {
            inputs.place();
        }
        return matches.isEmpty() ? file : matches.get(0);
    }
}
