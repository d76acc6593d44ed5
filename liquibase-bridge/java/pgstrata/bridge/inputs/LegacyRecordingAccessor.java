package pgstrata.bridge.inputs;

import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.net.URI;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Iterator;
import liquibase.resource.InputStreamList;
import liquibase.resource.ResourceAccessor;
import pgstrata.bridge.hash.Hasher;

/** What {@link RecordingAccessor} does, for the interface as it was before Liquibase 4.17. */
final class LegacyRecordingAccessor implements InvocationHandler {
    private final ResourceAccessor accessor;
    private final SearchPath searchPath;

    private LegacyRecordingAccessor(ResourceAccessor accessor, SearchPath searchPath) {
        this.accessor = accessor;
        this.searchPath = searchPath;
    }

    static ResourceAccessor around(ResourceAccessor accessor, SearchPath searchPath) {
        return (ResourceAccessor) Proxy.newProxyInstance(
                ResourceAccessor.class.getClassLoader(),
                new Class<?>[] {ResourceAccessor.class},
                new LegacyRecordingAccessor(accessor, searchPath));
    }

    /** Each look-up takes the name of a changelog that the path is relative to, or null, and then the path. */
    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
        boolean isListing = method.getName().equals("list");
        if (isListing || method.getName().startsWith("openStream")) {
            String relativeTo = arguments[0] == null ? null : searchPath.resolve((String) arguments[0]);
            String path = arguments[1] == null ? null : searchPath.resolve((String) arguments[1]);
            arguments[0] = relativeTo;
            arguments[1] = path;
            String name = relativeTo == null ? "" + path : relativeTo.replaceFirst("[^/:]*$", "") + path;
            if (isListing) {
                searchPath.recordFolderLookup(name, true);
            } else {
                searchPath.recordFileLookup(name);
                recordContents(relativeTo, path, name);
            }
        }
        try {
            return method.invoke(accessor, arguments);
        } catch (InvocationTargetException thrown) {
            throw thrown.getCause();
        }
    }

    @SuppressWarnings("deprecation")
    private void recordContents(String relativeTo, String path, String name) throws IOException {
        try (InputStreamList streams = accessor.openStreams(relativeTo, path)) {
            if (streams == null) {
                return;
            }
            Iterator<URI> places = streams.getURIs().iterator();
            for (InputStream stream : streams) {
                Path file = searchPath.locate(places.next(), name);
                String digest = file == null ? Hasher.of(stream) : searchPath.inputs.recordFile(file);
                searchPath.inputs.recordOpened(name, file == null ? Paths.get(name) : file, digest);
            }
        }
    }
}
