package pgstrata.bridge.inputs;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.zip.ZipFile;
import liquibase.integration.commandline.LiquibaseCommandLineConfiguration;
import pgstrata.bridge.hash.Hasher;

/** The user's part of the class path. The Rust side checks Liquibase's own folders. */
public final class UserClassPath {
    private static final Path LIBRARIES = Paths.get("liquibase_libs");
    private static final String SERVICES = "META-INF/services";

    public final List<Path> folders = new ArrayList<>();
    final List<Path> jars = new ArrayList<>();
    private final InputRecorder inputs;
    private final Set<Path> changeLogs = new HashSet<>();
    private String digest;
    /** True for a project's class path, whose classes {@link LoadedCodeRecorder} records one by one. */
    private boolean hashesOnlyServices;

    /** A project's class path, given the folders that hold its resources. */
    public UserClassPath(List<Path> resources, InputRecorder inputs) {
        this.inputs = inputs;
        folders.addAll(resources);
        hashesOnlyServices = true;
    }

    /** The command line's class path. */
    public UserClassPath(InputRecorder inputs) throws IOException {
        this.inputs = inputs;
        for (String name : inputs.recordListing(LIBRARIES, false)) {
            if (name.regionMatches(true, name.length() - 4, ".jar", 0, 4)) {
                jars.add(LIBRARIES.resolve(name));
            }
        }
        for (Path entry : entries()) {
            String found = inputs.recordPath(entry);
            if (!found.equals("nothing")) {
                (found.equals("folder") ? folders : jars).add(entry);
            }
        }
        for (Path jar : jars) {
            inputs.recordFile(jar);
        }
    }

    /** The entries as the user wrote them, whether they exist or not. */
    static List<Path> entries() {
        List<Path> entries = new ArrayList<>();
        entries.add(LIBRARIES);
        String configured = LiquibaseCommandLineConfiguration.CLASSPATH.getCurrentValue();
        for (String entry : configured == null ? new String[0] : configured.split(":")) {
            entries.add(Paths.get(entry.isEmpty() ? "." : entry));
        }
        return entries;
    }

    /**
     * Changelogs are often on the class path. They are left out of its hash, so that adding one does not invalidate the
     * custom changes before it.
     */
    public void excludeChangeLogs(Set<Path> files) {
        for (Path file : files) {
            changeLogs.add(file.toAbsolutePath().normalize());
        }
    }

    public boolean isEmpty() {
        return folders.isEmpty() && jars.isEmpty();
    }

    /** Whether it plugs something into Liquibase or brings a JDBC driver, either of which can change any step. */
    public boolean extendsLiquibase() throws IOException {
        return providesService("liquibase.") || providesService("java.sql.Driver");
    }

    /** Whether it declares a service whose name starts in this way. */
    public boolean providesService(String prefix) throws IOException {
        boolean found = false;
        for (Path folder : folders) {
            found |= inputs.recordListing(folder.resolve(SERVICES), false).stream()
                    .anyMatch(name -> name.startsWith(prefix));
        }
        for (Path jar : jars) {
            try (ZipFile zip = new ZipFile(jar.toFile())) {
                found |= zip.stream().anyMatch(entry -> entry.getName().startsWith(SERVICES + "/" + prefix));
            } catch (IOException noArchive) {
                // A class loader passes over such a file too.
            }
        }
        return found;
    }

    public String digest() throws IOException {
        if (digest == null) {
            Hasher hasher = new Hasher();
            for (Path jar : jars) {
                hasher.add(inputs.recordFile(jar));
            }
            for (Path root : folders) {
                Path folder = hashesOnlyServices ? root.resolve(SERVICES) : root;
                for (String name : inputs.recordListing(folder, true)) {
                    Path file = folder.resolve(name);
                    boolean counts = hashesOnlyServices ? name.startsWith("liquibase.") : !name.startsWith(".");
                    if (counts
                            && Files.isReadable(file)
                            && !changeLogs.contains(file.toAbsolutePath().normalize())) {
                        hasher.add(name).add(inputs.recordFile(file));
                    }
                }
            }
            digest = hasher.finish();
        }
        return digest;
    }
}
