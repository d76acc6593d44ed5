package pgstrata.bridge.plan;

import java.util.HashMap;
import java.util.Map;

/**
 * Liquibase's checksums of the changesets that a resident JVM has planned last, by the hash of all their fields. An
 * edit leaves most changesets as they were, and their checksums take longer than that hash.
 *
 * <p>One is kept only if those fields were all that it depended on: no file, no property and none of the user's code.
 */
public final class KnownChecksums {
    private Map<String, Object> earlier = new HashMap<>();
    private Map<String, Object> current = new HashMap<>();

    /** Forgets those that the latest plan did not use. */
    void beginPlan() {
        earlier = current;
        current = new HashMap<>();
    }

    /** Null if it is not known. */
    Object get(String fieldsDigest) {
        return earlier.get(fieldsDigest);
    }

    void put(String fieldsDigest, Object checksum) {
        current.put(fieldsDigest, checksum);
    }
}
