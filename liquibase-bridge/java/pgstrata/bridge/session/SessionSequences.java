package pgstrata.bridge.session;

import java.math.BigInteger;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Properties;

/**
 * Saves and restores a session's sequence state: {@code currval}, {@code lastval}, and the values that it has
 * preallocated from a sequence with {@code CACHE}. The caller rolls back after each method, which undoes the changes to
 * the catalog but not the calls of {@code nextval} and {@code setval}.
 */
final class SessionSequences {
    /** The property holds {@code currval}, and after a space the number of cached values, if there are any. */
    private static final String CURRVAL_PREFIX = "currval.";

    private static final String LASTVAL = "lastval";
    /**
     * {@code currval} and {@code lastval} raise an error where they have no value, and only PL/pgSQL can go on after
     * one. The sequence behind {@code lastval} is identified by the lock that the call takes on it.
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

    private static final String REMOVE_BOUNDS = "UPDATE pg_sequence SET seqtypid = 'int8'::regtype, seqcycle = false,"
            + " seqmin = -9223372036854775808, seqmax = 9223372036854775807, seqincrement = ?::int8, seqcache = ?::int8"
            + " WHERE seqrelid = ?::oid";
    private static final int SAFE_BITS = 62;

    private SessionSequences() {}

    /** Returns the reason why the values could not be restored later, or null. */
    static String save(SqlRunner sql, Properties saved) throws SQLException {
        List<SequenceState> all = new ArrayList<>();
        for (String message : sql.messages(REPORT)) {
            if (message.startsWith("sequence ")) {
                all.add(new SequenceState(message.split(" ")));
            }
        }
        if (all.stream().anyMatch(sequence -> sequence.isCacheUnknown)) {
            return "values that a sequence has set aside";
        }
        if (all.stream().anyMatch(sequence -> sequence.cachedCount > 0)) {
            verifyCachedValues(sql, all);
        }
        for (SequenceState sequence : all) {
            if (!sequence.isTemporary) {
                saved.setProperty(
                        CURRVAL_PREFIX + sequence.id,
                        sequence.currval + (sequence.cachedCount > 0 ? " " + sequence.cachedCount : ""));
                if (sequence.isLastval) {
                    saved.setProperty(LASTVAL, sequence.id);
                }
            }
        }
        return null;
    }

    /** Gives the session each saved {@code currval} again, and leaves each sequence's own value as it was. */
    static void restore(SqlRunner sql, Properties saved) throws SQLException {
        List<SequenceState> all = new ArrayList<>();
        for (Map.Entry<String, String> currval :
                ResumeProperties.withPrefix(CURRVAL_PREFIX, saved).entrySet()) {
            SequenceState sequence =
                    new SequenceState(currval.getKey(), currval.getValue(), saved.getProperty(LASTVAL));
            sequence.readStored(sql);
            all.add(sequence);
        }
        replayNextval(sql, all);
    }

    /**
     * {@code ALTER SEQUENCE} discards a session's cached values, and only a call of {@code nextval} shows whether it
     * has.
     */
    private static void verifyCachedValues(SqlRunner sql, List<SequenceState> all) throws SQLException {
        List<SequenceState> disturbed = new ArrayList<>();
        for (SequenceState sequence : all) {
            if (sequence.cachedCount > 0 || sequence.isLastval) {
                sequence.readStored(sql);
                disturbed.add(sequence);
            }
        }
        for (SequenceState sequence : disturbed) {
            if (sequence.cachedCount > 0) {
                sql.rows(REMOVE_BOUNDS, "1", "1", sequence.id);
                sql.rows("SELECT nextval(?::oid)", sequence.id);
                if (!sequence.storedValue
                        .toString()
                        .equals(sql.value("SELECT pg_sequence_last_value(?::oid)", sequence.id))) {
                    sequence.cachedCount = 0;
                }
            }
        }
        replayNextval(sql, disturbed);
    }

    private static void replayNextval(SqlRunner sql, List<SequenceState> all) throws SQLException {
        boolean hasChangedLastval = false;
        for (SequenceState sequence : all) {
            hasChangedLastval |= !sequence.isLastval && sequence.replayNextval(sql);
        }
        for (SequenceState sequence : all) {
            if (sequence.isLastval) {
                sequence.replayNextval(sql);
                return;
            }
        }
        if (hasChangedLastval) {
            // This clears lastval: it is undefined once the rollback has dropped the sequence that was used last.
            sql.execute(
                    SqlRunner.WITHOUT_TRIGGERS + "CREATE TEMP SEQUENCE pgstrata; SELECT nextval('pg_temp.pgstrata')");
        }
    }

    /** A sequence for which the session has a {@code currval}. */
    private static final class SequenceState {
        final String id;
        final BigInteger currval;
        final boolean isLastval;
        long cachedCount;
        boolean isTemporary;
        /** Whether another session may have used the sequence, so that the cached values cannot be worked out. */
        boolean isCacheUnknown;
        /** The sequence's {@code last_value}. */
        BigInteger storedValue;

        private boolean isCalled;
        private boolean matchesStoredValue;
        private String name;

        /**
         * Takes the words of a message from {@link #REPORT}. The count of cached values is an upper bound, since
         * {@code ALTER SEQUENCE} may have discarded them.
         */
        SequenceState(String[] words) {
            id = words[1];
            currval = new BigInteger(words[2]);
            BigInteger lastValue = words[3].equals("<NULL>") ? null : new BigInteger(words[3]);
            BigInteger increment = new BigInteger(words[4]);
            BigInteger cacheSize = new BigInteger(words[5]);
            isLastval = words[6].equals("t");
            isTemporary = words[7].equals("t");
            boolean wasAltered = words[8].equals("t");
            if (lastValue != null && !lastValue.equals(currval) && !cacheSize.equals(BigInteger.ONE)) {
                BigInteger distance = lastValue.subtract(currval);
                BigInteger count = distance.divide(increment);
                boolean isBlock = distance.remainder(increment).signum() == 0
                        && count.signum() > 0
                        && count.compareTo(cacheSize) < 0;
                cachedCount = isBlock ? count.longValue() : 0;
                isCacheUnknown =
                        isBlock ? Math.max(lastValue.bitLength(), currval.bitLength()) > SAFE_BITS : !wasAltered;
            }
        }

        SequenceState(String id, String note, String lastId) {
            String[] words = note.split(" ");
            this.id = id;
            currval = new BigInteger(words[0]);
            cachedCount = words.length > 1 ? Long.parseLong(words[1]) : 0;
            isLastval = id.equals(lastId);
        }

        void readStored(SqlRunner sql) throws SQLException {
            // The server quotes the name. A question mark inside quotes is no parameter to the driver.
            name = sql.value("SELECT ?::oid::regclass::text", id);
            List<String> row = sql.rows(
                            "SELECT last_value, is_called::text, seqcache FROM " + name
                                    + ", pg_sequence WHERE seqrelid = ?::oid",
                            id)
                    .get(0);
            storedValue = new BigInteger(row.get(0));
            isCalled = row.get(1).equals("true");
            matchesStoredValue =
                    isCalled && storedValue.equals(currval) && row.get(2).equals("1");
        }

        /** Returns whether that has made it the sequence of {@code lastval}. */
        boolean replayNextval(SqlRunner sql) throws SQLException {
            if (matchesStoredValue && !isLastval) {
                setValue(sql, currval, true);
                return false;
            }
            // For currval to differ from last_value, a single nextval must preallocate the values between the two.
            boolean differsFromStored = isCalled && !storedValue.equals(currval);
            long steps = differsFromStored ? Math.max(cachedCount, 1) : 0;
            if (!matchesStoredValue) {
                BigInteger step = differsFromStored
                        ? storedValue.subtract(currval).divide(BigInteger.valueOf(steps))
                        : BigInteger.ONE;
                sql.rows(REMOVE_BOUNDS, step.toString(), Long.toString(steps + 1), id);
            }
            setValue(sql, currval, false);
            sql.rows("SELECT nextval(?::oid)", id);
            if (!isCalled) {
                setValue(sql, storedValue, false);
            } else if (differsFromStored && cachedCount == 0) {
                sql.execute(SqlRunner.WITHOUT_TRIGGERS + "ALTER SEQUENCE " + name + " NO CYCLE");
            }
            return true;
        }

        private void setValue(SqlRunner sql, BigInteger value, boolean called) throws SQLException {
            sql.rows("SELECT setval(?::oid, ?::bigint, ?::boolean)", id, value.toString(), String.valueOf(called));
        }
    }
}
