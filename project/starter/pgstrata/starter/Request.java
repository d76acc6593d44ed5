package pgstrata.starter;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Arrays;
import java.util.List;

/** What pgstrata has told this JVM, and the two ways to answer it. {@code project/src/startup/launch.rs} asks. */
final class Request {
    static final String HOST = "127.0.0.1";
    static final int PORT = Integer.parseInt(get("PORT"));
    static final String DATABASE = get("DATABASE");
    static final String SUPERUSER = get("USER");
    static final String PASSWORD = get("PASSWORD");
    /** The roles that the server has before the application starts. */
    static final List<String> ROLES = Arrays.asList(get("ROLES").split("\n"));
    /** Whether the database is one that {@code up} keeps, and so may hold a user's rows. */
    static final boolean HAS_ROWS = Boolean.parseBoolean(get("HAS_ROWS"));

    private Request() {}

    static String[] arguments() {
        return get("ARGUMENTS").isEmpty() ? new String[0] : get("ARGUMENTS").split("\u001f");
    }

    static void finish() {
        end("ready", 0);
    }

    /** Ends the JVM at once, since the application might catch an exception and go on. */
    static void refuse(String reason, String remedy) {
        end(reason.replace('\n', ' ') + "\n" + remedy, 2);
    }

    /** No shutdown hook runs, since Hibernate's may drop the tables. */
    private static synchronized void end(String outcome, int exit) {
        try {
            Files.write(Paths.get(get("OUTCOME")), outcome.getBytes(StandardCharsets.UTF_8));
        } catch (IOException problem) {
            System.err.println(problem);
        }
        System.out.flush();
        Runtime.getRuntime().halt(exit);
    }

    private static String get(String name) {
        return System.getenv("PGSTRATA_STARTER_" + name);
    }
}
