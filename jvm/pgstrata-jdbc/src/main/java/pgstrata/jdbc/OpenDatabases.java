package pgstrata.jdbc;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** This JVM's databases, by their ports. It is public for pgstrata's other packages, and is no API. */
public final class OpenDatabases {
    private static final Pattern LOCAL_URL = Pattern.compile("postgresql://(?:127\\.0\\.0\\.1|localhost):(\\d{1,5})/");
    private static final Map<Integer, Database> BY_PORT = new ConcurrentHashMap<>();
    private static final List<Consumer<Database>> WATCHERS = new CopyOnWriteArrayList<>();

    private OpenDatabases() {}

    /** The database behind a URL of the PostgreSQL driver, if it is one of pgstrata's. */
    public static Optional<Database> at(String url) {
        return port(url).map(BY_PORT::get);
    }

    /** Why pgstrata left this database's changelog to the application, if it did. */
    public static Optional<String> whyUnmigrated(Database database) {
        return Optional.ofNullable(database.whyUnmigrated());
    }

    /** The watcher is called before an application's connection is opened, on the thread that opens it. */
    public static void watchClients(Consumer<Database> watcher) {
        WATCHERS.add(watcher);
    }

    public static void unwatchClients(Consumer<Database> watcher) {
        WATCHERS.remove(watcher);
    }

    static void announceClient(Database database) {
        WATCHERS.forEach(watcher -> watcher.accept(database));
    }

    static Optional<Integer> port(String url) {
        Matcher local = LOCAL_URL.matcher(url);
        return local.find() ? Optional.of(Integer.valueOf(local.group(1))) : Optional.empty();
    }

    static void add(Database database) {
        BY_PORT.put(database.lease.port, database);
    }

    static void remove(Database database) {
        BY_PORT.remove(database.lease.port, database);
    }
}
