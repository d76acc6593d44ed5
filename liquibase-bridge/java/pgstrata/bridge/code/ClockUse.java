package pgstrata.bridge.code;

import java.time.temporal.ChronoUnit;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Whether Java reads the clock, and how far it moves a time. The server gets a constant, so no SQL shows either. */
public final class ClockUse {
    public static final ClockUse NONE = new ClockUse(false, null);

    private static final Pattern READS = Pattern.compile("[^.]*\\.(currentTimeMillis|now|dateNow)\\("
            + "|java/time/(Clock|InstantSource)\\.(system|tick)|java/util/Calendar\\.getInstance"
            + "|(java/util/(Date|GregorianCalendar)|org/joda/time/\\w*(Date|Time|Instant))\\.<init>"
            + "\\((L[\\w/]*(Zone|Locale|Chronology);)*\\)");
    private static final Pattern MOVES = Pattern.compile("(java|org/joda)/time/\\w*(Time|Instant)\\.(plus|minus)"
            + "|java/util/\\w*Calendar\\.add|[^.]*/DateUtils\\.add");
    /** As in {@code plusHours}, {@code Duration.ofHours} and {@code ChronoUnit.HOURS}. */
    private static final Pattern UNIT =
            Pattern.compile("(?i)[^.]*\\.(?:plus|minus|add|of)?(seconds|minutes|hours|days|weeks|months|years)\\b");

    public final boolean isRead;
    /** The shortest offset, in which a computed factor counts as 1. It is 0 if it is unknown, and null for none. */
    public final Long offsetSeconds;

    public ClockUse(boolean isRead, Long offsetSeconds) {
        this.isRead = isRead;
        this.offsetSeconds = offsetSeconds;
    }

    /** {@code earlier} is what the calling method names just before, or null. */
    static ClockUse of(Reference call, Reference earlier) {
        if (!MOVES.matcher(call.toString()).lookingAt()) {
            return READS.matcher(call.toString()).lookingAt() ? new ClockUse(true, null) : NONE;
        }
        Matcher unit = UNIT.matcher(call.toString());
        if (!unit.lookingAt() && !unit.reset(String.valueOf(earlier)).lookingAt()) {
            return new ClockUse(false, 0L);
        }
        String name = unit.group(1).toUpperCase(Locale.ROOT);
        return new ClockUse(false, ChronoUnit.valueOf(name).getDuration().getSeconds());
    }

    public ClockUse and(ClockUse other) {
        boolean isShorter =
                offsetSeconds != null && (other.offsetSeconds == null || offsetSeconds < other.offsetSeconds);
        return new ClockUse(isRead || other.isRead, isShorter ? offsetSeconds : other.offsetSeconds);
    }
}
