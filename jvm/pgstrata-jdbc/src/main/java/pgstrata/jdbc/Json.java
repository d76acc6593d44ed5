package pgstrata.jdbc;

import java.util.Collection;
import java.util.Map;
import java.util.stream.Collectors;

/** As much of JSON as the server's flat answers need, so that the jar can do without a library. */
final class Json {
    private static final String ESCAPES = "\"\\/bfnrt";
    private static final String ESCAPED = "\"\\/\b\f\n\r\t";

    private Json() {}

    /** The first text under a name, or null. Within a text a quote is escaped, so only a real name matches. */
    static String text(String json, String name) {
        String start = '"' + name + "\":\"";
        int at = json.indexOf(start);
        if (at < 0) {
            return null;
        }
        StringBuilder text = new StringBuilder();
        for (at += start.length(); json.charAt(at) != '"'; at++) {
            if (json.charAt(at) != '\\') {
                text.append(json.charAt(at));
            } else if (json.charAt(++at) != 'u') {
                text.append(ESCAPED.charAt(ESCAPES.indexOf(json.charAt(at))));
            } else {
                text.append((char) Integer.parseInt(json.substring(at + 1, at + 5), 16));
                at += 4;
            }
        }
        return text.toString();
    }

    /** Writes maps, collections, and anything else as a text. */
    static String of(Object value) {
        if (value instanceof Map) {
            return ((Map<?, ?>) value)
                    .entrySet().stream()
                            .map(entry -> of(entry.getKey()) + ":" + of(entry.getValue()))
                            .collect(Collectors.joining(",", "{", "}"));
        } else if (value instanceof Collection) {
            return ((Collection<?>) value).stream().map(Json::of).collect(Collectors.joining(",", "[", "]"));
        }
        StringBuilder json = new StringBuilder("\"");
        for (char character : value.toString().toCharArray()) {
            boolean isPlain = character >= ' ' && character != '"' && character != '\\';
            json.append(isPlain ? String.valueOf(character) : String.format("\\u%04x", (int) character));
        }
        return json.append('"').toString();
    }
}
