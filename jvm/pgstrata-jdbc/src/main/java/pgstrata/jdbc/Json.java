package pgstrata.jdbc;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** A JSON object, with as much of the format as the server speaks, so that the jar can do without a library. */
final class Json {
    private final Map<String, Object> members = new HashMap<>();

    private Json() {}

    /** What is no whole JSON object, such as the output of a server that died, gives an object without members. */
    static Json parse(String text) {
        try {
            Object value = new Parser(text).value();
            return value instanceof Json ? (Json) value : new Json();
        } catch (IndexOutOfBoundsException | IllegalArgumentException malformed) {
            return new Json();
        }
    }

    /** A member that is a text, a number or a truth value, or else null. */
    String text(String name) {
        return members.get(name) instanceof String ? (String) members.get(name) : null;
    }

    Json object(String name) {
        return members.get(name) instanceof Json ? (Json) members.get(name) : new Json();
    }

    List<Json> objects(String name) {
        List<?> items = members.get(name) instanceof List ? (List<?>) members.get(name) : List.of();
        return items.stream().map(Json.class::cast).collect(Collectors.toList());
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

    private static final class Parser {
        private static final String ESCAPES = "\"\\/bfnrt";
        private static final String ESCAPED = "\"\\/\b\f\n\r\t";
        private static final String SEPARATORS = ",: \t\r\n";

        private final String json;
        private int at;

        Parser(String json) {
            this.json = json;
        }

        Object value() {
            if (skip('{')) {
                Json object = new Json();
                while (!skip('}')) {
                    object.members.put(String.valueOf(value()), value());
                }
                return object;
            } else if (skip('[')) {
                List<Object> items = new ArrayList<>();
                while (!skip(']')) {
                    items.add(value());
                }
                return items;
            }
            return skip('"') ? text() : literal();
        }

        /** Passes any separators, and then the character if it is next. */
        private boolean skip(char wanted) {
            while (SEPARATORS.indexOf(json.charAt(at)) >= 0) {
                at++;
            }
            boolean isNext = json.charAt(at) == wanted;
            at += isNext ? 1 : 0;
            return isNext;
        }

        private String text() {
            StringBuilder text = new StringBuilder();
            for (; json.charAt(at) != '"'; at++) {
                if (json.charAt(at) != '\\') {
                    text.append(json.charAt(at));
                } else if (json.charAt(++at) != 'u') {
                    text.append(ESCAPED.charAt(ESCAPES.indexOf(json.charAt(at))));
                } else {
                    text.append((char) Integer.parseInt(json.substring(at + 1, at + 5), 16));
                    at += 4;
                }
            }
            at++;
            return text.toString();
        }

        private String literal() {
            int start = at;
            while ((SEPARATORS + "]}").indexOf(json.charAt(at)) < 0) {
                at++;
            }
            if (at == start) {
                throw new IllegalArgumentException("a value is missing");
            }
            String literal = json.substring(start, at);
            return literal.equals("null") ? null : literal;
        }
    }
}
