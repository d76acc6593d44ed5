package pgstrata.bridge.plan;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collection;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import pgstrata.bridge.code.ClockUse;

/** Finds dates such as {@code now} or {@code today+7} in data files, which Liquibase works out by itself. */
final class RelativeDates {
    private static final Pattern RELATIVE_DATE = Pattern.compile("(?i)(?<=^|[\"',;|\t\n])"
            + "(now|today|tomorrow|yesterday)(?:\\(\\)|[+-]([0-9]{1,9})([a-z]?)[a-z]*)?(?=$|[\"',;|\t\r\n])");
    private static final String[] STARTS = {"now", "Now", "NOW", "to", "To", "TO", "yes", "Yes", "YES"};

    private RelativeDates() {}

    static ClockUse in(Collection<Path> dataFiles) throws IOException {
        ClockUse found = ClockUse.NONE;
        for (Path file : dataFiles) {
            found = found.and(in(read(file)));
        }
        return found;
    }

    /** The pattern is tried only where it may match, since a data file can be large. */
    private static ClockUse in(String text) {
        ClockUse found = ClockUse.NONE;
        Matcher date = RELATIVE_DATE.matcher(text).useTransparentBounds(true).useAnchoringBounds(false);
        for (String start : STARTS) {
            for (int place = text.indexOf(start); place >= 0; place = text.indexOf(start, place + 1)) {
                if (date.region(place, text.length()).lookingAt()) {
                    boolean movesTime = date.group(2) != null && date.group(1).equalsIgnoreCase("now");
                    found = found.and(new ClockUse(true, movesTime ? seconds(date.group(2), date.group(3)) : null));
                }
            }
        }
        return found;
    }

    private static Long seconds(String count, String unit) {
        Duration one = unit.equalsIgnoreCase("m")
                ? Duration.ofMinutes(1)
                : unit.equalsIgnoreCase("h") ? Duration.ofHours(1) : Duration.ofDays(1);
        return one.getSeconds() * Long.parseLong(count);
    }

    /** Dropping zero bytes makes UTF-16 searchable too. */
    private static String read(Path file) throws IOException {
        byte[] bytes = Files.isRegularFile(file) ? Files.readAllBytes(file) : new byte[0];
        return new String(bytes, StandardCharsets.ISO_8859_1).replace("\0", "");
    }
}
