package pgstrata.bridge.protocol;

import java.util.LinkedHashMap;
import java.util.Map;

/** Builds the objects of the structured log. */
public final class JsonObjects {
    private JsonObjects() {}

    /** Takes names and values in turn. */
    public static Map<String, Object> of(Object... pairs) {
        return add(new LinkedHashMap<>(), pairs);
    }

    public static Map<String, Object> add(Map<String, Object> fields, Object... pairs) {
        for (int index = 0; index < pairs.length; index += 2) {
            fields.put((String) pairs[index], pairs[index + 1]);
        }
        return fields;
    }
}
