package pgstrata.bridge.protocol;

import java.util.Collection;
import java.util.Map;

/** Writes maps, collections and plain values as JSON. The Maven extension is built with this class too. */
public final class Json {
    private Json() {}

    public static String of(Object value) {
        StringBuilder json = new StringBuilder();
        append(json, value);
        return json.toString();
    }

    private static void append(StringBuilder json, Object value) {
        if (value instanceof Map) {
            String separator = "";
            json.append('{');
            for (Map.Entry<?, ?> field : ((Map<?, ?>) value).entrySet()) {
                append(json.append(separator), field.getKey());
                append(json.append(':'), field.getValue());
                separator = ",";
            }
            json.append('}');
        } else if (value instanceof Collection) {
            String separator = "";
            json.append('[');
            for (Object element : (Collection<?>) value) {
                append(json.append(separator), element);
                separator = ",";
            }
            json.append(']');
        } else if (value == null || value instanceof Boolean || value instanceof Number) {
            json.append(value);
        } else {
            json.append('"');
            for (char character : value.toString().toCharArray()) {
                if (character < ' ' || character == '"' || character == '\\') {
                    json.append("\\u").append(Integer.toHexString(0x10000 | character), 1, 5);
                } else {
                    json.append(character);
                }
            }
            json.append('"');
        }
    }
}
