package pgstrata.bridge.protocol;

import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The words of a command about a project, each of the form {@code name=value}. A name may come several times. */
public final class NamedArguments {
    private final List<String> words;

    public NamedArguments(List<String> words) {
        this.words = words;
    }

    public List<String> all(String name) {
        List<String> values = new ArrayList<>();
        for (String word : words) {
            if (word.startsWith(name + "=")) {
                values.add(word.substring(name.length() + 1));
            }
        }
        return values;
    }

    /** The last value, or null. */
    public String get(String name) {
        List<String> values = all(name);
        return values.isEmpty() ? null : values.get(values.size() - 1);
    }

    public boolean is(String name) {
        return "true".equals(get(name));
    }

    public List<Path> paths(String name) {
        List<Path> paths = new ArrayList<>();
        all(name).forEach(path -> paths.add(Paths.get(path)));
        return paths;
    }

    /** For values that are {@code key=value} themselves. A later one replaces an earlier one. */
    public Map<String, String> pairs(String name) {
        Map<String, String> pairs = new LinkedHashMap<>();
        for (String pair : all(name)) {
            String[] parts = pair.split("=", 2);
            pairs.put(parts[0], parts[1]);
        }
        return pairs;
    }
}
