package pgstrata.jdbc;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.Stream;

/**
 * A container's settings and scripts, written out as a project with one recipe. The server takes recipes only from
 * files, so each distinct container has a folder and a server of its own.
 */
final class ContainerProject {
    private static Path parentFolder;

    private final Path folder;
    private final List<String> hiddenVariables =
            new ArrayList<>(List.of("PGSTRATA_DATABASE", "PGSTRATA_SERVER_FROM", "PGSTRATA_USERNAME"));

    ContainerProject(Map<String, Object> server, List<byte[]> scripts) throws IOException {
        Map<String, byte[]> files = new TreeMap<>();
        List<Object> stages = new ArrayList<>();
        for (byte[] script : scripts) {
            String name = "init-" + (stages.size() + 1) + "-" + UUID.nameUUIDFromBytes(script) + ".sql";
            files.put(name, script);
            stages.add(Map.of("sql", name));
        }
        stages.add(Map.of("project", Map.of()));
        // YAML takes JSON as it is.
        Map<String, Object> recipe = new TreeMap<>(Map.of("server", server, "stages", stages));
        byte[] yaml = Json.of(Map.of("recipes", Map.of("container", recipe))).getBytes(StandardCharsets.UTF_8);
        files.put("pgstrata.yaml", yaml);
        folder = Files.createDirectories(
                parentFolder().resolve(UUID.nameUUIDFromBytes(yaml).toString()));
        for (Map.Entry<String, byte[]> file : files.entrySet()) {
            write(folder.resolve(file.getKey()), file.getValue());
        }
        if (server.containsKey("postgres")) {
            hiddenVariables.addAll(List.of("PGSTRATA_POSTGRES", "PGSTRATA_IMAGE"));
        }
    }

    Server server() throws SQLException {
        return Server.in(folder, hiddenVariables);
    }

    /** Plans are cached by folder, so one that is the same in each run saves starting Liquibase. */
    private static synchronized Path parentFolder() throws IOException {
        if (parentFolder == null) {
            Path output = Stream.of("target", "build")
                    .map(Server.projectFolder()::resolve)
                    .filter(candidate -> Files.isDirectory(candidate) && Files.isWritable(candidate))
                    .findFirst()
                    .orElse(null);
            parentFolder =
                    output == null ? Files.createTempDirectory("pgstrata-") : output.resolve("pgstrata-containers");
        }
        return parentFolder;
    }

    /** Another test JVM may be reading the same file, so it appears whole or not at all. */
    private static void write(Path file, byte[] content) throws IOException {
        if (!Files.exists(file)) {
            Path partial = Files.write(file.resolveSibling(UUID.randomUUID() + ".partial"), content);
            Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
        }
    }
}
