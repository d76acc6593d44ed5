package pgstrata.jdbc;

import java.sql.SQLException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Iterator;
import java.util.Map;

/** The leases that tests have used and given back, which wait to be rewound for other tests. */
final class IdleLeases {
    /** Each is a running PostgreSQL server. Tests in parallel take them as fast as they come, so a few are enough. */
    static final int LIMIT = 8;

    /** Each with its recipe, the latest first. */
    private static final Deque<Map.Entry<String, Lease>> IDLE = new ArrayDeque<>();

    private IdleLeases() {}

    /** Returns null if there is none for this recipe. */
    static Lease takeRewound(String recipe) {
        for (Lease lease = take(recipe); lease != null; lease = take(recipe)) {
            try {
                lease.rewind(false);
                return lease;
            } catch (SQLException unusable) {
                // A new lease serves as well, and reports the cause if it lasts.
                discard(lease);
            }
        }
        return null;
    }

    static void put(String recipe, Lease lease) {
        Lease oldest;
        synchronized (IDLE) {
            IDLE.addFirst(Map.entry(recipe, lease));
            oldest = IDLE.size() > LIMIT ? IDLE.removeLast().getValue() : null;
        }
        if (oldest != null) {
            discard(oldest);
        }
    }

    private static Lease take(String recipe) {
        synchronized (IDLE) {
            for (Iterator<Map.Entry<String, Lease>> entries = IDLE.iterator(); entries.hasNext(); ) {
                Map.Entry<String, Lease> entry = entries.next();
                if (entry.getKey().equals(recipe)) {
                    entries.remove();
                    return entry.getValue();
                }
            }
            return null;
        }
    }

    private static void discard(Lease lease) {
        try {
            lease.release();
        } catch (SQLException gone) {
            // The server has ended it already.
        }
    }
}
