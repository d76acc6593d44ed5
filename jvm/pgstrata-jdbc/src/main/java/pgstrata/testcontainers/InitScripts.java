package pgstrata.testcontainers;

import com.github.dockerjava.api.model.Bind;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.images.builder.Transferable;
import org.testcontainers.utility.MountableFile;

/** The SQL that a container runs as it starts: the files in the image's folder by name, and then its init scripts. */
final class InitScripts {
    private static final Path FOLDER = Path.of("/docker-entrypoint-initdb.d");
    /** The extensions that the image of PostGIS creates. Not every build of PostGIS has the geocoder. */
    private static final String OF_POSTGIS = "SELECT format('CREATE EXTENSION IF NOT EXISTS %I', name)"
            + " FROM unnest('{postgis,postgis_topology,fuzzystrmatch,postgis_tiger_geocoder}'::text[])"
            + " WITH ORDINALITY wanted (name, place)"
            + " JOIN pg_available_extensions USING (name) ORDER BY place \\gexec\n";

    private final Map<Path, byte[]> inFolder = new TreeMap<>();

    private InitScripts() {}

    static List<byte[]> read(
            GenericContainer<?> container, KnownImage image, Map<Transferable, String> copies, List<String> resources)
            throws IOException {
        InitScripts scripts = new InitScripts();
        // A folder that is bound there hides the image's own script.
        if (image == KnownImage.POSTGIS && container.getBinds().stream().noneMatch(InitScripts::isOfFolder)) {
            scripts.inFolder.put(FOLDER.resolve("10_postgis.sh"), OF_POSTGIS.getBytes(StandardCharsets.UTF_8));
        }
        for (Bind bind : container.getBinds()) {
            scripts.addFile(Path.of(bind.getPath()), Path.of(bind.getVolume().getPath()));
        }
        for (Map.Entry<Transferable, String> copy : copies.entrySet()) {
            Path target = Path.of(copy.getValue());
            if (copy.getKey() instanceof MountableFile) {
                Path source = Path.of(((MountableFile) copy.getKey()).getResolvedPath());
                boolean isIntoFolder = target.equals(FOLDER) && !Files.isDirectory(source);
                scripts.addFile(source, isIntoFolder ? FOLDER.resolve(source.getFileName()) : target);
            } else {
                scripts.inFolder.put(requireScript(target), copy.getKey().getBytes());
            }
        }
        List<byte[]> all = new ArrayList<>(scripts.inFolder.values());
        for (String resource : resources) {
            all.add(readResource(resource));
        }
        return all;
    }

    private static boolean isOfFolder(Bind bind) {
        return Path.of(bind.getVolume().getPath()).equals(FOLDER);
    }

    private void addFile(Path source, Path target) throws IOException {
        if (!target.equals(FOLDER)) {
            inFolder.put(requireScript(target), Files.readAllBytes(source));
            return;
        }
        try (Stream<Path> files = Files.list(source)) {
            for (Path file : files.collect(Collectors.toList())) {
                addFile(file, FOLDER.resolve(file.getFileName()));
            }
        }
    }

    private static Path requireScript(Path target) {
        if (!FOLDER.equals(target.getParent()) || !target.toString().endsWith(".sql")) {
            throw Unsupported.call(
                    "copying or binding a file to " + target,
                    "Only .sql files in " + FOLDER
                            + " are taken. Give settings with withCommand(\"postgres -c NAME=VALUE\").");
        }
        return target;
    }

    private static byte[] readResource(String name) throws IOException {
        try (InputStream script = Thread.currentThread().getContextClassLoader().getResourceAsStream(name)) {
            if (script == null) {
                throw new FileNotFoundException("the init script " + name
                        + " is not on the class path; name it from there, without a leading slash");
            }
            return script.readAllBytes();
        }
    }
}
