package pgstrata.bridge;

import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Properties;

/** What {@code currval} and {@code lastval} return in a session. */
final class Sequences {
    private static final String CURRENT = "currval.";
    private static final String LAST = "lastval";
    /** Both functions raise an error where they have no value, and only PL/pgSQL can go on after one. */
    private static final String REPORT = "DO $$ DECLARE s record; latest bigint; BEGIN"
            + " BEGIN latest := lastval(); EXCEPTION WHEN object_not_in_prerequisite_state THEN NULL; END;"
            + " FOR s IN SELECT seqrelid, seqcache, pg_sequence_last_value(seqrelid) AS stored FROM pg_sequence LOOP"
            + " CONTINUE WHEN s.stored IS NULL AND latest IS NULL; BEGIN"
            + " RAISE INFO 'sequence % % % % %', s.seqrelid, currval(s.seqrelid), coalesce(s.stored::text, 'unused'),"
            + " s.seqcache, currval(s.seqrelid) IS NOT DISTINCT FROM latest;"
            + " EXCEPTION WHEN object_not_in_prerequisite_state THEN NULL; END; END LOOP; END $$";

    private Sequences() {}

    /** Returns what stands in the way of restoring the values, or null. */
    static String save(Sql sql, Properties notes) throws SQLException {
        for (String message : sql.messages(REPORT)) {
            String[] words = message.split(" ");
            if (!words[0].equals("sequence")) {
                continue;
            }
            boolean isLatest = words[5].equals("t");
            boolean movedOn = !words[3].equals(words[2]) && !words[3].equals("unused");
            if (movedOn || isLatest && !words[4].equals("1")) {
                return "values that a sequence has set aside";
            }
            notes.setProperty(CURRENT + words[1], words[2]);
            if (isLatest) {
                notes.setProperty(LAST, words[1]);
            }
        }
        return null;
    }

    /** Draws each value again, and leaves each sequence where it was. */
    static void restore(Sql sql, Properties notes) throws SQLException {
        for (Map.Entry<String, String> current : Notes.under(CURRENT, notes).entrySet()) {
            String id = current.getKey();
            // The server quotes the name. A question mark inside quotes is no parameter to the driver.
            String name = sql.value("SELECT ?::oid::regclass::text", id);
            List<String> stored = sql.rows("SELECT last_value, is_called::text FROM " + name).get(0);
            boolean isLatest = id.equals(notes.getProperty(LAST));
            setValue(sql, id, current.getValue(), String.valueOf(!isLatest));
            if (isLatest) {
                sql.rows("SELECT nextval(?::oid)", id);
            }
            setValue(sql, id, stored.get(0), stored.get(1));
        }
    }

    private static void setValue(Sql sql, String id, String value, String called) throws SQLException {
        sql.rows("SELECT setval(?::oid, ?::bigint, ?::boolean)", id, value, called);
    }
}
