package pgstrata.bridge.session;

import java.io.IOException;
import java.io.StringReader;
import java.io.StringWriter;
import java.util.Map;
import java.util.Properties;
import java.util.TreeMap;

/** What a run must be told in order to go on from a state. pgstrata keeps it with the state, unread. */
public final class ResumeProperties {
    private ResumeProperties() {}

    public static String format(Properties notes) throws IOException {
        StringWriter text = new StringWriter();
        notes.store(text, null);
        // The first line is a comment with the time.
        return text.getBuffer().substring(text.getBuffer().indexOf("\n") + 1);
    }

    public static Properties parse(String text) throws IOException {
        Properties notes = new Properties();
        notes.load(new StringReader(text));
        return notes;
    }

    /** The entries whose names begin with {@code prefix}, without it. */
    static Map<String, String> under(String prefix, Properties notes) {
        Map<String, String> found = new TreeMap<>();
        for (String name : notes.stringPropertyNames()) {
            if (name.startsWith(prefix)) {
                found.put(name.substring(prefix.length()), notes.getProperty(name));
            }
        }
        return found;
    }
}
