package pgstrata.bridge.warmup;

import java.io.ByteArrayInputStream;
import java.io.InputStream;
import java.net.URI;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import liquibase.resource.AbstractResource;
import liquibase.resource.Resource;
import liquibase.resource.ResourceAccessor;

/** A copy of a file, with nothing beside it. */
final class FileInMemory extends AbstractResource {
    private static final URI PLACE = URI.create("memory:/");

    /** Null for a file that does not exist. */
    private final byte[] bytes;

    FileInMemory(String name, byte[] bytes) {
        super(name, PLACE);
        this.bytes = bytes;
    }

    /** Finds this file and no other. */
    ResourceAccessor accessor() {
        return new ResourceAccessor() {
            @Override
            public List<Resource> getAll(String path) {
                return path.equals(getPath()) ? Collections.singletonList(FileInMemory.this) : null;
            }

            @Override
            public List<Resource> search(String path, boolean recursive) {
                return new ArrayList<>();
            }

            @Override
            public List<String> describeLocations() {
                return new ArrayList<>();
            }

            @Override
            public void close() {
                // Nothing is open.
            }
        };
    }

    @Override
    public InputStream openInputStream() {
        return new ByteArrayInputStream(bytes);
    }

    @Override
    public boolean exists() {
        return bytes != null;
    }

    @Override
    public Resource resolve(String other) {
        return new FileInMemory(resolvePath(other), null);
    }

    @Override
    public Resource resolveSibling(String other) {
        return new FileInMemory(resolveSiblingPath(other), null);
    }
}
