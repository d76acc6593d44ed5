package pgstrata.bridge.inputs;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import liquibase.resource.Resource;
import liquibase.resource.ResourceAccessor;

/**
 * Passes Liquibase's look-ups on to its own accessor, and records each before and after. If an extension's change keeps
 * the accessor in a field, the step's hash covers this class's name, so renaming it invalidates stored states.
 */
final class RecordingAccessor implements ResourceAccessor {
    private final ResourceAccessor accessor;
    private final SearchPath searchPath;

    private RecordingAccessor(ResourceAccessor accessor, SearchPath searchPath) {
        this.accessor = accessor;
        this.searchPath = searchPath;
    }

    /**
     * Returns the interface type so that verifying a caller does not load this class, which fails before Liquibase
     * 4.17.
     */
    static ResourceAccessor around(ResourceAccessor accessor, SearchPath searchPath) {
        return new RecordingAccessor(accessor, searchPath);
    }

    @Override
    public List<Resource> getAll(String name) throws IOException {
        String path = searchPath.resolve(name);
        searchPath.recordFileLookup(path);
        List<Resource> found = accessor.getAll(path);
        searchPath.recordFileLookup(path);
        return wrap(found);
    }

    @Override
    public List<Resource> search(String name, SearchOptions options) throws IOException {
        String path = searchPath.resolve(name);
        boolean recursive = options != null && options.getMaxDepth() > 1;
        searchPath.recordFolderLookup(path, recursive);
        List<Resource> found = accessor.search(path, options);
        searchPath.recordFolderLookup(path, recursive);
        return wrap(found);
    }

    @Override
    public List<Resource> search(String name, boolean recursive) throws IOException {
        String path = searchPath.resolve(name);
        searchPath.recordFolderLookup(path, recursive);
        List<Resource> found = accessor.search(path, recursive);
        searchPath.recordFolderLookup(path, recursive);
        return wrap(found);
    }

    @Override
    public List<String> describeLocations() {
        return accessor.describeLocations();
    }

    @Override
    public void close() {
        // Whoever created the wrapped accessor closes it.
    }

    private List<Resource> wrap(List<Resource> resources) {
        if (resources == null) {
            return null;
        }
        List<Resource> wrapped = new ArrayList<>();
        for (Resource resource : resources) {
            wrapped.add(new RecordingResource(
                    resource, searchPath.locate(resource.getUri(), resource.getPath()), searchPath.inputs));
        }
        return wrapped;
    }
}
