package pgstrata.bridge.protocol;

import java.util.LinkedHashMap;

/** An object of the structured log. Its fields keep their order, and may be null. */
public final class JsonObject extends LinkedHashMap<String, Object> {
    private static final long serialVersionUID = 1;

    /** Starts a log entry. */
    public static JsonObject event(String event) {
        return new JsonObject().with("event", event);
    }

    /** Sets a field, and returns this object. */
    public JsonObject with(String name, Object value) {
        put(name, value);
        return this;
    }
}
