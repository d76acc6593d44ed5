package pgstrata.bridge.inputs;

import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.URI;
import java.nio.file.Path;
import java.nio.file.Paths;
import liquibase.resource.OpenOptions;
import liquibase.resource.Resource;
import pgstrata.bridge.hash.Hasher;

/** A resource that records when it is asked for or read. */
final class RecordingResource implements Resource {
    private final Resource resource;
    /** Null for a resource in a jar. */
    private final Path file;

    private final InputRecorder inputs;

    RecordingResource(Resource resource, Path file, InputRecorder inputs) {
        this.resource = resource;
        this.file = file;
        this.inputs = inputs;
    }

    @Override
    public InputStream openInputStream() throws IOException {
        if (file == null) {
            inputs.recordOpened(getPath(), Paths.get(getPath()), Hasher.of(resource.openInputStream()));
            return resource.openInputStream();
        }
        String digest = inputs.recordFile(file);
        InputStream stream = resource.openInputStream();
        inputs.recordOpened(getPath(), file, digest);
        return new FilterInputStream(stream) {
            @Override
            public void close() throws IOException {
                super.close();
                // What was read is what was hashed only if the file is still the same.
                inputs.recordFile(file);
            }
        };
    }

    @Override
    public boolean exists() {
        inputs.recordSearchedName(getPath());
        return file == null ? resource.exists() : !inputs.recordPath(file).equals("nothing");
    }

    @Override
    public Resource resolve(String other) {
        Resource child = resource.resolve(other);
        Path place = file == null ? null : SearchPath.normalize(file.resolve(other));
        return new RecordingResource(child, place, inputs);
    }

    @Override
    public Resource resolveSibling(String other) {
        Resource sibling = resource.resolveSibling(other);
        Path place =
                file == null ? null : SearchPath.normalize(file.resolve("..").resolve(other));
        return new RecordingResource(sibling, place, inputs);
    }

    @Override
    public String getPath() {
        return resource.getPath();
    }

    @Override
    public URI getUri() {
        return resource.getUri();
    }

    @Override
    public boolean isWritable() {
        return resource.isWritable();
    }

    @Override
    public OutputStream openOutputStream(OpenOptions options) throws IOException {
        return resource.openOutputStream(options);
    }

    @Override
    public boolean equals(Object other) {
        return other instanceof RecordingResource && resource.equals(((RecordingResource) other).resource);
    }

    @Override
    public int hashCode() {
        return resource.hashCode();
    }

    @Override
    public String toString() {
        return resource.toString();
    }
}
