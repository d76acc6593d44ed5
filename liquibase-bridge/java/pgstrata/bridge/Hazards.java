package pgstrata.bridge;

import java.util.Locale;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What a step's text shows and the server cannot be asked about afterwards. The patterns err towards a match,
 * which only costs time.
 */
final class Hazards {
    private static final Rule[] OUTSIDE_DATA = {
        new Rule("copy", "\\bcopy\\s[^;']{1,4000}\\b(from|to)\\s+(program\\b|e?'[^']*[/.])", "it copies a server file"),
        new Rule("pg_read_", "\\bpg_read_(binary_)?file\\s*\\(", "it reads a server file"),
        new Rule("lo_import", "\\blo_import\\s*\\(", "it reads a server file"),
    };
    private static final Rule[] HIDDEN_STATE = {
        new Rule("seed", "\\bsetseed\\s*\\(|\\bset\\s+(session\\s+)?seed\\b|'seed'\\s*,", "a seeded random()"),
        new Rule("load", "(^|;|\\bbegin)\\s*load\\s+'", "a loaded library"),
        new Rule("dblink_connect", "dblink_connect", "a dblink connection"),
        new Rule("system", "\\balter\\s+system\\b", "ALTER SYSTEM, which a restart would put into effect"),
        new Rule("language", "\\blanguage\\s+['\"]?pl(perl|python|tcl|v8|lua|java|r\\b)", "an interpreter's variables"),
        new Rule("set_config", "set_config\"?\\s*\\((?!\\s*'+[^']+'+\\s*(::\\s*text\\s*)?,)", "a computed setting"),
        new Rule("execute", "['$]\\s*set\\s+(session\\s+)?[\\w.]*(%|'\\s*\\|\\|)", "a computed setting"),
    };
    private static final Rule[] SETTINGS = {
        new Rule("set", "\\bset\\s+(?:session\\s+|local\\s+)?([\\w$\"]+\\.[\\w$\".]+)", null),
        new Rule("set_config", "set_config\"?\\s*\\(\\s*'+([^'.]+\\.[^']+)'", null),
    };
    private static final Pattern OUTLASTS_ROLLBACK =
            Pattern.compile("\\b(commit|end\\s*;|nextval|setval|prepare|dblink|copy|setseed)\\b|advisory");

    /** Why the step's result may depend on more than its inputs, or null. */
    String unrepeatable;
    /** What the step may leave in its session that a new session cannot be given, or null. */
    String hiddenState;
    /** Settings with a dot in their name, which {@code pg_settings} does not list. */
    final Set<String> customSettings = new TreeSet<>();

    void scan(String sql) {
        // Nothing shorter can hold a statement, and most texts are names.
        if (sql.length() < "load 'x'".length()) {
            return;
        }
        String text = sql.toLowerCase(Locale.ROOT);
        unrepeatable = firstReason(OUTSIDE_DATA, text, unrepeatable);
        hiddenState = firstReason(HIDDEN_STATE, text, hiddenState);
        for (Rule rule : SETTINGS) {
            for (Matcher found = rule.search(text); found != null && found.find(); ) {
                customSettings.add(found.group(1).replace("\"", ""));
            }
        }
    }

    /** Whether a check may leave a trace, although Liquibase rolls back after it. */
    static boolean outlastsRollback(String sql) {
        return OUTLASTS_ROLLBACK.matcher(sql.toLowerCase(Locale.ROOT)).find();
    }

    private static String firstReason(Rule[] rules, String text, String known) {
        for (int index = 0; known == null && index < rules.length; index++) {
            Matcher found = rules[index].search(text);
            if (found != null && found.find()) {
                return rules[index].reason;
            }
        }
        return known;
    }

    private static final class Rule {
        private final String clue;
        private final Pattern pattern;
        private final String reason;

        Rule(String clue, String pattern, String reason) {
            this.clue = clue;
            this.pattern = Pattern.compile(pattern, Pattern.MULTILINE);
            this.reason = reason;
        }

        /** Null for a text without the clue, which is much faster to look for than the pattern. */
        Matcher search(String text) {
            return text.contains(clue) ? pattern.matcher(text) : null;
        }
    }
}
