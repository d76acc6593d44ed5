package pgstrata.jdbc;

import java.io.File;
import java.io.IOException;
import java.net.URISyntaxException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.TimeZone;
import java.util.TreeMap;
import java.util.jar.JarFile;
import java.util.jar.Manifest;
import java.util.regex.Pattern;

/** What pgstrata needs in order to run Liquibase as this JVM would, in the place of asking a build tool. */
final class TestJvm {
    /** The properties that a JVM or a test runner sets by itself, many of them anew for each run. */
    private static final Pattern NOT_THE_USERS = Pattern.compile("(java|jdk|sun|os|user|file|line|path|native|std\\w+"
            + "|surefire|org\\.gradle|idea|com\\.zaxxer|pgstrata)\\..*|PID|\\w+_LOG_\\w+|.*[=\\x00].*|");

    private TestJvm() {}

    /** Writes it into a new file that only this user can read. */
    static Path describe() throws IOException {
        Map<String, String> variables = new TreeMap<>();
        for (String name : System.getProperties().stringPropertyNames()) {
            String value = System.getProperty(name, "");
            if (!NOT_THE_USERS.matcher(name).matches() && value.indexOf('\0') < 0) {
                variables.put(name, value);
            }
        }
        variables.put("JAVA_HOME", System.getProperty("java.home"));
        variables.put("TZ", TimeZone.getDefault().getID());
        Path file = Files.createTempFile("pgstrata-", ".json");
        return Files.writeString(file, Json.of(Map.of("class_path", classPath(), "variables", variables)));
    }

    private static Set<Path> classPath() {
        Set<Path> entries = new LinkedHashSet<>();
        for (String property : new String[] {"jdk.module.path", "java.class.path"}) {
            for (String entry : System.getProperty(property, "").split(File.pathSeparator)) {
                if (!entry.isEmpty()) {
                    add(Path.of(entry), entries);
                }
            }
        }
        // Some launchers load the tests with a class loader of their own.
        ClassLoader loader = Thread.currentThread().getContextClassLoader();
        for (; loader != null; loader = loader.getParent()) {
            for (URL url : loader instanceof URLClassLoader ? ((URLClassLoader) loader).getURLs() : new URL[0]) {
                try {
                    add(Path.of(url.toURI()), entries);
                } catch (URISyntaxException | RuntimeException noFile) {
                    // Only files can be handed to another process.
                }
            }
        }
        return entries;
    }

    /** A jar with nothing but a manifest stands for a class path that was too long for a command line. */
    private static void add(Path entry, Set<Path> entries) {
        Path path = entry.toAbsolutePath().normalize();
        if (!Files.exists(path) || !entries.add(path) || Files.isDirectory(path)) {
            return;
        }
        try (JarFile jar = new JarFile(path.toFile())) {
            Manifest manifest = jar.size() <= 2 ? jar.getManifest() : null;
            String listed =
                    manifest == null ? null : manifest.getMainAttributes().getValue("Class-Path");
            if (listed != null) {
                entries.remove(path);
                for (String name : listed.trim().split("\\s+")) {
                    add(Path.of(path.toUri().resolve(name)), entries);
                }
            }
        } catch (IOException | IllegalArgumentException noJar) {
            // A class loader passes over such an entry too.
        }
    }
}
