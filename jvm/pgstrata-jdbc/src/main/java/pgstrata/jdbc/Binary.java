package pgstrata.jdbc;

import java.io.IOException;

/** Finds the pgstrata program. */
final class Binary {
    private Binary() {}

    /** Returns a path, or a name to look for on PATH. {@code chosen} is what the user has set, or null. */
    static String find(String chosen) throws IOException {
        return chosen == null ? "pgstrata" : chosen;
    }
}
