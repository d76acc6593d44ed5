package pgstrata.internal;

/** Warnings go to standard error, like the server's, since tests often turn their logging off. */
public final class Warnings {
    private Warnings() {}

    public static void print(String message) {
        System.err.println("warning: " + message);
    }
}
