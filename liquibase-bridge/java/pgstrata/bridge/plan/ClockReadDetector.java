package pgstrata.bridge.plan;

import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.CodeSource;
import java.util.Collection;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import liquibase.util.StreamUtil;

/**
 * Detects that a step reads the clock in Java. The server gets the time as a constant then, so the SQL does not show
 * it.
 */
final class ClockReadDetector {
    /** In a data file, Liquibase works out a date such as {@code now} or {@code today+7} by itself. */
    private static final Pattern RELATIVE_DATE =
            Pattern.compile("(?i)(?<=^|[\"',;|\t\n])(now|today)([+-][0-9]+[a-z]*)?(?=$|[\"',;|\t\r\n])");
    /** In a class file's constants, where a name follows its length. */
    private static final Pattern CLOCK_CALL =
            Pattern.compile("\\x03now|currentTimeMillis|java/util/Calendar|java/time/Clock|\\x0ejava/util/Date");

    private ClockReadDetector() {}

    static boolean hasRelativeDate(Collection<Path> dataFiles) throws IOException {
        for (Path file : dataFiles) {
            if (hasRelativeDate(read(file))) {
                return true;
            }
        }
        return false;
    }

    /**
     * Looks only at the class itself, not at what it calls. The file is read through a new class loader, because the
     * class's own would record it as an input.
     */
    static boolean isReadBy(Class<?> type) {
        CodeSource source = type.getProtectionDomain().getCodeSource();
        if (source == null) {
            return true;
        }
        try (URLClassLoader files = new URLClassLoader(new URL[] {source.getLocation()}, null);
                InputStream input = files.getResourceAsStream(type.getName().replace('.', '/') + ".class")) {
            return input != null
                    && CLOCK_CALL.matcher(text(StreamUtil.readStream(input))).find();
        } catch (IOException unreadable) {
            return true;
        }
    }

    /** The pattern is tried only where it may match, since a data file can be large. */
    private static boolean hasRelativeDate(String text) {
        Matcher matcher = RELATIVE_DATE.matcher(text).useTransparentBounds(true).useAnchoringBounds(false);
        for (String word : new String[] {"now", "Now", "NOW", "today", "Today", "TODAY"}) {
            for (int place = text.indexOf(word); place >= 0; place = text.indexOf(word, place + 1)) {
                if (matcher.region(place, text.length()).lookingAt()) {
                    return true;
                }
            }
        }
        return false;
    }

    /** Dropping zero bytes makes UTF-16 searchable too. */
    private static String read(Path file) throws IOException {
        return Files.isRegularFile(file) ? text(Files.readAllBytes(file)).replace("\0", "") : "";
    }

    private static String text(byte[] bytes) {
        return new String(bytes, StandardCharsets.ISO_8859_1);
    }
}
