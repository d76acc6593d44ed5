package pgstrata.bridge.session;

import java.math.BigInteger;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Properties;

/**
 * What a session holds of its sequences: the values of {@code currval} and {@code lastval}, and those that it has set
 * aside of a sequence with {@code CACHE}. The caller rolls back after each method, which undoes the changes to the
 * catalog and leaves what was drawn.
 */
final class SessionSequences {
    /** The value of {@code currval}, and after a space the number of values set aside, if there are any. */
    private static final String CURRENT = "currval.";
    private static final String LAST = "lastval";
    /**
     * Both functions raise an error where they have no value, and only PL/pgSQL can go on after one. {@code lastval}
     * gives its sequence away by locking it.
     */
    private static final String REPORT = "DO $$ DECLARE s record; latest oid; BEGIN"
            + " BEGIN PERFORM lastval();"
            + "  latest := (SELECT relation FROM pg_locks JOIN pg_sequence ON seqrelid = relation"
            + "   WHERE pid = pg_backend_pid());"
            + " EXCEPTION WHEN object_not_in_prerequisite_state THEN NULL; END;"
            + " FOR s IN SELECT q.*, relpersistence = 't' AS is_temporary, relfilenode <> c.oid AS was_altered"
            + "  FROM pg_sequence q JOIN pg_class c ON c.oid = seqrelid WHERE NOT pg_is_other_temp_schema(relnamespace)"
            + " LOOP BEGIN"
            + "  RAISE INFO 'sequence % % % % % % % %', s.seqrelid, currval(s.seqrelid),"
            + "   pg_sequence_last_value(s.seqrelid), s.seqincrement, s.seqcache, s.seqrelid = latest, s.is_temporary,"
            + "   s.was_altered;"
            + " EXCEPTION WHEN object_not_in_prerequisite_state THEN NULL; END; END LOOP; END $$";
    private static final String NO_BOUNDS = "UPDATE pg_sequence SET seqtypid = 'int8'::regtype, seqcycle = false,"
            + " seqmin = -9223372036854775808, seqmax = 9223372036854775807, seqincrement = ?::int8, seqcache = ?::int8"
            + " WHERE seqrelid = ?::oid";
    private static final int SAFE_BITS = 62;

    private SessionSequences() {}

    /** Returns what stands in the way of restoring the values, or null. */
    static String save(SqlRunner sql, Properties notes) throws SQLException {
        List<SequenceState> all = new ArrayList<>();
        for (String message : sql.messages(REPORT)) {
            if (message.startsWith("sequence ")) {
                all.add(new SequenceState(message.split(" ")));
            }
        }
        if (all.stream().anyMatch(drawn -> drawn.isUnclear)) {
            return "values that a sequence has set aside";
        }
        if (all.stream().anyMatch(drawn -> drawn.setAside > 0)) {
            probe(sql, all);
        }
        for (SequenceState drawn : all) {
            if (!drawn.isTemporary) {
                notes.setProperty(CURRENT + drawn.id, drawn.current + (drawn.setAside > 0 ? " " + drawn.setAside : ""));
                if (drawn.isLast) {
                    notes.setProperty(LAST, drawn.id);
                }
            }
        }
        return null;
    }

    /** Draws each value again, and leaves each sequence where it was. */
    static void restore(SqlRunner sql, Properties notes) throws SQLException {
        List<SequenceState> all = new ArrayList<>();
        for (Map.Entry<String, String> current : ResumeProperties.under(CURRENT, notes).entrySet()) {
            SequenceState drawn = new SequenceState(current.getKey(), current.getValue(), notes.getProperty(LAST));
            drawn.readStored(sql);
            all.add(drawn);
        }
        redraw(sql, all);
    }

    /** {@code ALTER SEQUENCE} makes a session forget what it has set aside, and only a draw tells whether it has. */
    private static void probe(SqlRunner sql, List<SequenceState> all) throws SQLException {
        List<SequenceState> disturbed = new ArrayList<>();
        for (SequenceState drawn : all) {
            if (drawn.setAside > 0 || drawn.isLast) {
                drawn.readStored(sql);
                disturbed.add(drawn);
            }
        }
        for (SequenceState drawn : disturbed) {
            if (drawn.setAside > 0) {
                sql.rows(NO_BOUNDS, "1", "1", drawn.id);
                sql.rows("SELECT nextval(?::oid)", drawn.id);
                if (!drawn.stored.toString().equals(sql.value("SELECT pg_sequence_last_value(?::oid)", drawn.id))) {
                    drawn.setAside = 0;
                }
            }
        }
        redraw(sql, disturbed);
    }

    private static void redraw(SqlRunner sql, List<SequenceState> all) throws SQLException {
        boolean hasMovedLast = false;
        for (SequenceState drawn : all) {
            hasMovedLast |= !drawn.isLast && drawn.redraw(sql);
        }
        for (SequenceState drawn : all) {
            if (drawn.isLast) {
                drawn.redraw(sql);
                return;
            }
        }
        if (hasMovedLast) {
            // The session has no lastval once the sequence that it drew from last is gone.
            sql.execute(SqlRunner.WITHOUT_TRIGGERS + "CREATE TEMP SEQUENCE pgstrata; SELECT nextval('pg_temp.pgstrata')");
        }
    }

    /** A sequence for which the session has a {@code currval}. */
    private static final class SequenceState {
        final String id;
        final BigInteger current;
        final boolean isLast;
        long setAside;
        boolean isTemporary;
        /** Whether another session may have drawn from it, so that what is set aside cannot be worked out. */
        boolean isUnclear;
        /** What the sequence itself holds. */
        BigInteger stored;
        private boolean isCalled;
        private boolean isUsual;
        private String name;

        /** Takes the words of a report. What it takes to be set aside may have been forgotten. */
        SequenceState(String[] words) {
            id = words[1];
            current = new BigInteger(words[2]);
            isLast = words[6].equals("t");
            isTemporary = words[7].equals("t");
            BigInteger cache = new BigInteger(words[5]);
            if (!words[3].equals("<NULL>") && !words[3].equals(words[2]) && !cache.equals(BigInteger.ONE)) {
                BigInteger end = new BigInteger(words[3]);
                BigInteger[] count = end.subtract(current).divideAndRemainder(new BigInteger(words[4]));
                boolean isBlock = count[1].signum() == 0 && count[0].signum() > 0 && count[0].compareTo(cache) < 0;
                setAside = isBlock ? count[0].longValue() : 0;
                boolean wasAltered = words[8].equals("t");
                isUnclear = isBlock ? Math.max(end.bitLength(), current.bitLength()) > SAFE_BITS : !wasAltered;
            }
        }

        SequenceState(String id, String note, String lastId) {
            String[] words = note.split(" ");
            this.id = id;
            current = new BigInteger(words[0]);
            setAside = words.length > 1 ? Long.parseLong(words[1]) : 0;
            isLast = id.equals(lastId);
        }

        void readStored(SqlRunner sql) throws SQLException {
            // The server quotes the name. A question mark inside quotes is no parameter to the driver.
            name = sql.value("SELECT ?::oid::regclass::text", id);
            List<String> row = sql.rows("SELECT last_value, is_called::text, seqcache FROM " + name
                    + ", pg_sequence WHERE seqrelid = ?::oid", id).get(0);
            stored = new BigInteger(row.get(0));
            isCalled = row.get(1).equals("true");
            isUsual = isCalled && stored.equals(current) && row.get(2).equals("1");
        }

        /** Returns whether that has made it the sequence of {@code lastval}. */
        boolean redraw(SqlRunner sql) throws SQLException {
            if (isUsual && !isLast) {
                setValue(sql, current, true);
                return false;
            }
            // One draw that sets values aside is the only way to have currval differ from what a used sequence holds.
            boolean isApart = isCalled && !stored.equals(current);
            long steps = isApart ? Math.max(setAside, 1) : 0;
            if (!isUsual) {
                BigInteger step = isApart ? stored.subtract(current).divide(BigInteger.valueOf(steps)) : BigInteger.ONE;
                sql.rows(NO_BOUNDS, step.toString(), Long.toString(steps + 1), id);
            }
            setValue(sql, current, false);
            sql.rows("SELECT nextval(?::oid)", id);
            if (!isCalled) {
                setValue(sql, stored, false);
            } else if (isApart && setAside == 0) {
                sql.execute(SqlRunner.WITHOUT_TRIGGERS + "ALTER SEQUENCE " + name + " NO CYCLE");
            }
            return true;
        }

        private void setValue(SqlRunner sql, BigInteger value, boolean called) throws SQLException {
            sql.rows("SELECT setval(?::oid, ?::bigint, ?::boolean)", id, value.toString(), String.valueOf(called));
        }
    }
}
