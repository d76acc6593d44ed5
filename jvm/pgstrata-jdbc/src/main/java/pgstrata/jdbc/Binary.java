package pgstrata.jdbc;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.stream.Collectors;

/**
 * Finds the pgstrata program: the one that the user has named, else the one in a companion artifact on the class path,
 * else the one on PATH. {@code scripts/lib/maven-repository.sh} builds the companions.
 */
final class Binary {
    /** Each companion has a file of this name, so that those of other platforms and versions can be listed too. */
    private static final String DESCRIPTION = "META-INF/pgstrata/binary.properties";

    /** Maven writes this into the driver's jar. */
    private static final String DRIVER_DESCRIPTION = "META-INF/maven/pgstrata/pgstrata-jdbc/pom.properties";

    private final ClassLoader loader;
    private final List<String> platforms;
    private final String searchPath;
    private final BinaryCache cache;

    /** {@code platforms} are the classifiers that run on this machine, the best first. */
    Binary(ClassLoader loader, List<String> platforms, String searchPath, BinaryCache cache) {
        this.loader = loader;
        this.platforms = platforms;
        this.searchPath = searchPath;
        this.cache = cache;
    }

    /** Returns a path, or a name to look for on PATH. {@code chosen} is what the user has set, or null. */
    static String find(String chosen) throws IOException {
        if (chosen != null && !chosen.isEmpty()) {
            return chosen;
        }
        Map<String, String> variables = System.getenv();
        return new Binary(
                        Binary.class.getClassLoader(),
                        platforms(System.getProperty("os.name"), System.getProperty("os.arch"), usesMusl()),
                        variables.getOrDefault("PATH", ""),
                        new BinaryCache(variables, System.getProperties()))
                .locate()
                .toString();
    }

    Path locate() throws IOException {
        URL driver = loader.getResource(DRIVER_DESCRIPTION);
        // Classes that are not in their own jar have no known version, and take a companion of any.
        String version = driver == null ? null : read(driver).getProperty("version");
        List<Companion> companions = new ArrayList<>();
        for (URL description : Collections.list(loader.getResources(DESCRIPTION))) {
            companions.add(new Companion(description));
        }
        List<Companion> runnable = platforms.stream()
                .flatMap(platform -> companions.stream().filter(companion -> companion.platform.equals(platform)))
                .collect(Collectors.toList());
        for (Companion companion : runnable) {
            if (version == null || version.equals(companion.version)) {
                return cache.unpack(companion.program(), companion.sha256);
            }
        }
        if (!runnable.isEmpty()) {
            throw new IOException("pgstrata-jdbc has the version " + version + ", but the class path has "
                    + runnable.get(0) + ". Give both dependencies the same version.");
        }
        // A build that names one platform still works on another, for whoever has installed pgstrata there.
        return onPath().orElseThrow(() -> notFound(companions, version));
    }

    /** The names are os-maven-plugin's. A musl build is static, so it also runs where the C library is glibc. */
    static List<String> platforms(String osName, String osArch, boolean usesMusl) {
        String name = osName.toLowerCase(Locale.ROOT).split(" ")[0];
        String system = name.equals("mac") ? "osx" : name;
        String processor = Map.of("amd64", "x86_64", "aarch64", "aarch_64", "arm64", "aarch_64")
                .getOrDefault(osArch, osArch);
        String platform = system + "-" + processor;
        if (!system.equals("linux")) {
            return List.of(platform);
        }
        return usesMusl ? List.of(platform + "-musl") : List.of(platform, platform + "-musl");
    }

    /** This asks what the JVM has loaded, since a machine with glibc can have musl installed beside it. */
    private static boolean usesMusl() throws IOException {
        Path libraries = Path.of("/proc/self/maps");
        return Files.isReadable(libraries)
                && Files.readString(libraries, StandardCharsets.ISO_8859_1).contains("/ld-musl-");
    }

    private Optional<Path> onPath() {
        for (String folder : searchPath.split(File.pathSeparator)) {
            File program = new File(folder, "pgstrata");
            if (!folder.isEmpty() && program.isFile() && program.canExecute()) {
                return Optional.of(program.toPath().toAbsolutePath());
            }
        }
        return Optional.empty();
    }

    private IOException notFound(List<Companion> companions, String version) {
        String others = companions.isEmpty() ? "" : " (it has only " + companions + ")";
        return new IOException("there is no pgstrata on PATH, and the class path has none for " + platforms.get(0)
                + others + ". Add the test dependency pgstrata:pgstrata-binary:"
                + (version == null ? "VERSION" : version) + " with the classifier " + platforms.get(0)
                + ", or install pgstrata.");
    }

    private static Properties read(URL file) throws IOException {
        Properties properties = new Properties();
        try (InputStream input = file.openStream()) {
            properties.load(input);
        }
        return properties;
    }

    /** One {@code pgstrata-binary} artifact on the class path. */
    private final class Companion {
        final URL description;
        final String version;
        final String platform;
        final String sha256;

        Companion(URL description) throws IOException {
            Properties properties = read(description);
            this.description = description;
            version = properties.getProperty("version", "");
            platform = properties.getProperty("platform", "");
            sha256 = properties.getProperty("sha256", "");
            if (version.isEmpty() || platform.isEmpty() || !sha256.matches("[0-9a-f]{64}")) {
                throw damaged("lacks a version, a platform or a hash");
            }
        }

        /** The hash is in the program's name, so no other companion on the class path can hide it. */
        URL program() throws IOException {
            URL program = loader.getResource("META-INF/pgstrata/" + sha256 + "/pgstrata");
            if (program == null) {
                throw damaged("describes a program that is not there");
            }
            return program;
        }

        private IOException damaged(String fault) {
            return new IOException(description + " " + fault + ". " + BinaryCache.FETCH_AGAIN);
        }

        @Override
        public String toString() {
            return "pgstrata-binary " + version + " for " + platform;
        }
    }
}
