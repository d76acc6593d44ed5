package pgstrata.jdbc;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.File;
import java.io.IOException;
import java.math.BigInteger;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The companions here hold a few words in place of a program. {@code jvm/dependency-example} runs the real one. */
class BinaryTest {
    private static final String HERE = "linux-x86_64";
    private static final String DESCRIPTION = "META-INF/pgstrata/binary.properties";

    private final List<URL> classPath = new ArrayList<>();
    private final Map<String, String> variables = new HashMap<>();
    private final Properties system = new Properties();
    private Path root;
    private String searchPath = "";

    @BeforeEach
    void startWithOnlyTheDriver(@TempDir Path folder) throws IOException {
        root = Files.createDirectory(folder.resolve("a folder, 100% #1"));
        variables.put("HOME", root.resolve("home").toString());
        system.putAll(Map.of("os.name", "Linux", "user.home", "?", "java.io.tmpdir", root.toString()));
        addJar(Map.of("META-INF/maven/pgstrata/pgstrata-jdbc/pom.properties", "version=1.2.3"));
    }

    @Test
    void aSettingIsTakenAsItIs() throws IOException {
        assertEquals("my pgstrata", Binary.find("my pgstrata"));
    }

    @Test
    void theCompanionIsPreferredToPath() throws Exception {
        installOnPath();
        addCompanion("1.2.3", HERE, "from the jar");
        Path program = locate();
        assertEquals("from the jar", Files.readString(program));
        assertTrue(Files.isExecutable(program));
        assertEquals(root.resolve("home/.cache/pgstrata"), program.getParent().getParent());
    }

    @Test
    void theBestOfSeveralCompanionsIsTaken() throws Exception {
        addCompanion("1.2.3", "osx-aarch_64", "for a Mac");
        addCompanion("1.2.2", HERE, "old");
        addCompanion("1.2.3", HERE + "-musl", "static");
        assertEquals("static", Files.readString(locate()));
        addCompanion("1.2.3", HERE, "with glibc");
        assertEquals("with glibc", Files.readString(locate()));
    }

    @Test
    void platformsHaveTheNamesOfOsMavenPlugin() {
        assertEquals(List.of("linux-x86_64", "linux-x86_64-musl"), Binary.platforms("Linux", "amd64", false));
        assertEquals(List.of("linux-aarch_64-musl"), Binary.platforms("Linux", "aarch64", true));
        assertEquals(List.of("osx-aarch_64"), Binary.platforms("Mac OS X", "aarch64", false));
        assertEquals(List.of("osx-x86_64"), Binary.platforms("Mac OS X", "x86_64", false));
        assertEquals(List.of("windows-x86_64"), Binary.platforms("Windows 11", "amd64", false));
    }

    @Test
    void withNoProgramAnywhereTheDependencyIsNamed() {
        assertRefused("pgstrata:pgstrata-binary:1.2.3 with the classifier linux-x86_64");
    }

    @Test
    void aCompanionOfAnotherPlatformIsNamedUnlessPathHasTheProgram() throws Exception {
        addCompanion("1.2.3", "osx-aarch_64", "for a Mac");
        assertRefused("none for linux-x86_64", "pgstrata-binary 1.2.3 for osx-aarch_64");
        assertEquals(installOnPath(), locate());
    }

    @Test
    void aCompanionOfAnotherVersionIsRefused() throws Exception {
        installOnPath();
        addCompanion("1.2.2", HERE, "old");
        assertRefused("version 1.2.3", "pgstrata-binary 1.2.2", "the same version");
    }

    @Test
    void aGoodCopyIsKeptAndADamagedOneIsReplaced() throws Exception {
        addCompanion("1.2.3", HERE, "whole");
        Path program = locate();
        assertEquals(Files.getAttribute(program, "unix:ino"), Files.getAttribute(locate(), "unix:ino"));

        Files.writeString(program, "wh0le");
        Files.writeString(program.resolveSibling("partial"), "left by a JVM that was killed");
        assertEquals("whole", Files.readString(locate()));
        assertFalse(Files.exists(program.resolveSibling("partial")));

        Files.setPosixFilePermissions(program, PosixFilePermissions.fromString("rw-r--r--"));
        assertTrue(Files.isExecutable(locate()));
    }

    @Test
    void aDamagedCompanionIsRefused() throws Exception {
        String hash = hash("whole");
        String description = "version=1.2.3\nplatform=" + HERE + "\nsha256=" + hash;
        addJar(Map.of(DESCRIPTION, description));
        assertRefused("a program that is not there", "Delete that jar");

        addJar(Map.of("META-INF/pgstrata/" + hash + "/pgstrata", "wh0le"));
        assertRefused("does not have the hash", "Delete that jar");
        Path folder = root.resolve("home/.cache/pgstrata/binary-" + hash.substring(0, 16));
        assertEquals(List.of("lock"), List.of(folder.toFile().list()));

        addJar(Map.of(DESCRIPTION, "version=1.2.3"));
        assertRefused("lacks a version, a platform or a hash");
    }

    @Test
    void theToolsFolderIsTheProgramsOwn() throws Exception {
        addCompanion("1.2.3", HERE, "program");
        variables.put("XDG_CACHE_HOME", root.resolve("caches").toString());
        assertTrue(locate().startsWith(root.resolve("caches/pgstrata")));
        system.put("os.name", "Mac OS X");
        assertTrue(locate().startsWith(root.resolve("home/Library/Caches/pgstrata")));
        variables.put("PGSTRATA_TOOLS", root.resolve("tools").toString());
        assertTrue(locate().startsWith(root.resolve("tools")));
    }

    @Test
    void aFolderThatCannotBeWrittenIsNamedWithItsSetting() throws Exception {
        addCompanion("1.2.3", HERE, "program");
        // Permissions would not stop root, so a file stands in the way.
        Path cache =
                Files.createFile(Files.createDirectory(root.resolve("home")).resolve(".cache"));
        assertRefused(cache.toString(), "Set PGSTRATA_TOOLS");
    }

    @Test
    void aUserWithoutAHomeGetsAPrivateFolder() throws Exception {
        addCompanion("1.2.3", HERE, "program");
        variables.remove("HOME");
        Path folder = root.resolve("pgstrata-" + Files.getAttribute(root, "unix:uid"));
        assertTrue(locate().startsWith(folder));
        assertEquals("rwx------", PosixFilePermissions.toString(Files.getPosixFilePermissions(folder)));
        assertEquals("program", Files.readString(locate()));

        Files.setPosixFilePermissions(folder, PosixFilePermissions.fromString("rwxrwxrwx"));
        assertRefused(folder + " is not this user's alone", "Set PGSTRATA_TOOLS");
    }

    @Test
    void jvmsThatStartTogetherShareOneFile() throws Exception {
        String platform = Binary.platforms(System.getProperty("os.name"), System.getProperty("os.arch"), true)
                .get(0);
        // It is large, so that the JVMs overlap while they unpack it.
        Path companion = addCompanion("1.2.3", platform, "program ".repeat(2 << 20));
        ProcessBuilder builder = new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin/java").toString(),
                "-cp",
                String.join(File.pathSeparator, folderOf(Binary.class), folderOf(Fork.class), companion.toString()),
                Fork.class.getName());
        builder.redirectErrorStream(true).environment().put("PGSTRATA_TOOLS", root.toString());
        List<Process> forks = new ArrayList<>();
        for (int count = 0; count < 4; count++) {
            forks.add(builder.start());
        }
        Set<String> files = new HashSet<>();
        for (Process fork : forks) {
            String output = new String(fork.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
            assertEquals(0, fork.waitFor(), output);
            files.add(output);
        }
        assertEquals(1, files.size(), files.toString());
    }

    private Path locate() throws IOException {
        try (URLClassLoader loader = new URLClassLoader(classPath.toArray(URL[]::new), null)) {
            return new Binary(loader, List.of(HERE, HERE + "-musl"), searchPath, new BinaryCache(variables, system))
                    .locate();
        }
    }

    private void assertRefused(String... expected) {
        String message = assertThrows(IOException.class, this::locate).getMessage();
        for (String part : expected) {
            assertTrue(message.contains(part), message);
        }
    }

    private Path installOnPath() throws IOException {
        Path folder = Files.createDirectory(root.resolve("bin"));
        searchPath = root.resolve("missing") + File.pathSeparator + folder;
        return Files.createFile(
                folder.resolve("pgstrata"),
                PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
    }

    private Path addCompanion(String version, String platform, String program) throws Exception {
        String hash = hash(program);
        String description = "version=" + version + "\nplatform=" + platform + "\nsha256=" + hash;
        return addJar(Map.of(DESCRIPTION, description, "META-INF/pgstrata/" + hash + "/pgstrata", program));
    }

    private Path addJar(Map<String, String> files) throws IOException {
        Path jar = root.resolve(classPath.size() + ".jar");
        try (ZipOutputStream output = new ZipOutputStream(Files.newOutputStream(jar))) {
            for (Map.Entry<String, String> file : files.entrySet()) {
                output.putNextEntry(new ZipEntry(file.getKey()));
                output.write(file.getValue().getBytes(StandardCharsets.UTF_8));
            }
        }
        classPath.add(jar.toUri().toURL());
        return jar;
    }

    private static String hash(String text) throws Exception {
        byte[] hash = MessageDigest.getInstance("SHA-256").digest(text.getBytes(StandardCharsets.UTF_8));
        return String.format("%064x", new BigInteger(1, hash));
    }

    private static String folderOf(Class<?> type) throws Exception {
        return Path.of(type.getProtectionDomain().getCodeSource().getLocation().toURI())
                .toString();
    }

    /** Prints which file a new JVM is given. A file that was replaced has another inode or another time. */
    static final class Fork {
        public static void main(String[] arguments) throws IOException {
            Path program = Path.of(Binary.find(null));
            System.out.println(Files.getAttribute(program, "unix:ino") + " " + Files.getLastModifiedTime(program));
        }
    }
}
