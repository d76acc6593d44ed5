package pgstrata.bridge.session;

import java.io.IOException;
import java.io.StringReader;
import java.io.StringWriter;
import java.util.Map;
import java.util.Properties;
import java.util.TreeMap;

/**
 * The text form of the session and history state that a run needs in order to resume. The protocol calls it notes, and
 * pgstrata stores it with a state without reading it.
 */
public final class ResumeProperties {
    private ResumeProperties() {}

    public static String format(Properties saved) throws IOException {
        StringWriter text = new StringWriter();
        saved.store(text, null);
        // The first line is a comment with the time.
        return text.getBuffer().substring(text.getBuffer().indexOf("\n") + 1);
    }

    public static Properties parse(String text) throws IOException {
        Properties saved = new Properties();
        saved.load(new StringReader(text));
        return saved;
    }

    /** The entries whose names begin with {@code prefix}, without it. */
    static Map<String, String> withPrefix(String prefix, Properties saved) {
        Map<String, String> found = new TreeMap<>();
        for (String name : saved.stringPropertyNames()) {
            if (name.startsWith(prefix)) {
                found.put(name.substring(prefix.length()), saved.getProperty(name));
            }
        }
        return found;
    }
}
