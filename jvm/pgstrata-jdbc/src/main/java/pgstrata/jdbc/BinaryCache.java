package pgstrata.jdbc;

import java.io.IOException;
import java.io.InputStream;
import java.math.BigInteger;
import java.net.URL;
import java.nio.channels.FileChannel;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFileAttributes;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Map;
import java.util.Properties;
import java.util.zip.ZipException;

/** Keeps the programs of companion artifacts in pgstrata's tools folder, since a file inside a jar cannot be run. */
final class BinaryCache {
    static final String FETCH_AGAIN = "Delete that jar, so that the build tool fetches it again.";

    /**
     * A JVM can hold a file lock only once, so its threads take turns on this first. It is a string literal because
     * those are the same object in every class loader.
     */
    private static final Object JVM_LOCK = "pgstrata.jdbc.BinaryCache.lock";

    private final Map<String, String> variables;
    private final Properties system;

    BinaryCache(Map<String, String> variables, Properties system) {
        this.variables = variables;
        this.system = system;
    }

    /** Returns a copy of {@code source} that has this hash and can be run. */
    Path unpack(URL source, String sha256) throws IOException {
        Path program;
        try {
            program = toolsFolder().resolve("binary-" + sha256.substring(0, 16)).resolve("pgstrata");
            if (!isIntact(program, sha256)) {
                install(source, sha256, program);
            }
        } catch (ZipException cause) {
            throw new IOException(source + " is damaged: " + cause.getMessage() + ". " + FETCH_AGAIN, cause);
        } catch (IOException cause) {
            throw new IOException(
                    "cannot unpack the program (" + cause + "). Set PGSTRATA_TOOLS to a folder that can be written.",
                    cause);
        }
        if (!Files.isExecutable(program)) {
            throw new IOException(program + " may not be run. Set PGSTRATA_TOOLS to a folder on a file system that is"
                    + " not mounted with noexec.");
        }
        return program;
    }

    /**
     * A rename alone would be atomic, but it must not replace a good copy that another JVM has just started: pgstrata
     * starts its helper processes from its own file. So the copy is checked again under a lock.
     */
    private static void install(URL source, String sha256, Path program) throws IOException {
        Path folder = Files.createDirectories(program.getParent());
        Path partial = folder.resolve("partial");
        synchronized (JVM_LOCK) {
            try (FileChannel lock =
                    FileChannel.open(folder.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
                lock.lock();
                if (isIntact(program, sha256)) {
                    return;
                }
                try (InputStream input = source.openStream()) {
                    Files.copy(input, partial, StandardCopyOption.REPLACE_EXISTING);
                    if (!hash(partial).equals(sha256)) {
                        throw new ZipException("it does not have the hash " + sha256);
                    }
                    Files.setPosixFilePermissions(partial, PosixFilePermissions.fromString("rwxr-xr-x"));
                    Files.move(partial, program, StandardCopyOption.ATOMIC_MOVE);
                } finally {
                    Files.deleteIfExists(partial);
                }
            }
        }
    }

    /** Some CI caches restore files without their permissions. */
    private static boolean isIntact(Path program, String sha256) throws IOException {
        return Files.isRegularFile(program)
                && Files.isReadable(program)
                && Files.getPosixFilePermissions(program).contains(PosixFilePermission.OWNER_EXECUTE)
                && hash(program).equals(sha256);
    }

    private static String hash(Path file) throws IOException {
        try (InputStream input = Files.newInputStream(file)) {
            MessageDigest digest = MessageDigest.getInstance("SHA-256");
            byte[] buffer = new byte[1 << 16];
            for (int length = input.read(buffer); length >= 0; length = input.read(buffer)) {
                digest.update(buffer, 0, length);
            }
            return String.format("%064x", new BigInteger(1, digest.digest()));
        } catch (NoSuchAlgorithmException impossible) {
            throw new IllegalStateException("every JVM has SHA-256", impossible);
        }
    }

    /** The same folder as the program itself chooses, in {@code runner/src/user_folders.rs}. */
    private Path toolsFolder() throws IOException {
        String chosen = variables.getOrDefault("PGSTRATA_TOOLS", "");
        if (!chosen.isEmpty()) {
            return Path.of(chosen).toAbsolutePath();
        }
        Path home = Path.of(variables.getOrDefault("HOME", system.getProperty("user.home")));
        if (!home.isAbsolute() || !canWriteBelow(home)) {
            return temporaryHome().resolve("tools");
        }
        if (system.getProperty("os.name").startsWith("Mac")) {
            return home.resolve("Library/Caches/pgstrata");
        }
        Path caches = Path.of(variables.getOrDefault("XDG_CACHE_HOME", ""));
        return (caches.isAbsolute() ? caches : home.resolve(".cache")).resolve("pgstrata");
    }

    private static boolean canWriteBelow(Path folder) {
        return Files.exists(folder) ? Files.isWritable(folder) : canWriteBelow(folder.getParent());
    }

    /** Many containers run as a user who has no home. Whoever else could write here could swap the program. */
    private Path temporaryHome() throws IOException {
        Path shared = Path.of(variables.getOrDefault("TMPDIR", system.getProperty("java.io.tmpdir")))
                .toAbsolutePath();
        // Java 11 tells the id of a user without an account only as the owner of a new file.
        Path probe = Files.createTempFile(shared, "pgstrata-", null);
        Object user = Files.getAttribute(probe, "unix:uid");
        Files.delete(probe);
        Path folder = shared.resolve("pgstrata-" + user);
        try {
            return Files.createDirectory(
                    folder, PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
        } catch (FileAlreadyExistsException madeEarlier) {
            PosixFileAttributes found =
                    Files.readAttributes(folder, PosixFileAttributes.class, LinkOption.NOFOLLOW_LINKS);
            if (found.isDirectory()
                    && user.equals(Files.getAttribute(folder, "unix:uid", LinkOption.NOFOLLOW_LINKS))
                    && !found.permissions().contains(PosixFilePermission.GROUP_WRITE)
                    && !found.permissions().contains(PosixFilePermission.OTHERS_WRITE)) {
                return folder;
            }
            throw new IOException("there is no home folder to write to, and " + folder + " is not this user's alone");
        }
    }
}
