package pgstrata.bridge.session;

import java.nio.charset.StandardCharsets;
import java.sql.SQLException;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/** Settings with a dot in their name. The server has no list of them, so it is asked for each that may exist. */
final class CustomSettings {
    private static final String VALUES = "SELECT name, value FROM unnest(string_to_array(?, chr(10))) AS name,"
            + " current_setting(name, true) AS value WHERE value IS NOT NULL";
    /** The server truncates a longer identifier, both in a statement and in a column label. */
    private static final int MAX_NAME_BYTES = 63;

    private final Set<String> names = new TreeSet<>();
    private final Map<String, String> spellings = new HashMap<>();

    void add(Collection<String> candidates) {
        candidates.stream().filter(name -> name.contains(".")).forEach(names::add);
    }

    /** Those that exist, with their values. */
    Map<String, String> read(SqlRunner sql) throws SQLException {
        Map<String, String> values = new LinkedHashMap<>();
        if (!names.isEmpty()) {
            for (List<String> row : sql.rows(VALUES, String.join("\n", names))) {
                values.put(spelling(sql, row.get(0)), row.get(1));
            }
        }
        return values;
    }

    /** A name keeps the case in which it was first set, and {@code ALTER DATABASE} and the like store it so. */
    private String spelling(SqlRunner sql, String name) throws SQLException {
        if (!spellings.containsKey(name) && name.getBytes(StandardCharsets.UTF_8).length <= MAX_NAME_BYTES) {
            spellings.put(name, sql.columnName("SHOW \"" + name.replace("\"", "\"\"") + "\""));
        }
        return spellings.getOrDefault(name, name);
    }
}
