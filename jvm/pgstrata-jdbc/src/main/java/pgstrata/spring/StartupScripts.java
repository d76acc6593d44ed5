package pgstrata.spring;

import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import javax.sql.DataSource;
import pgstrata.internal.Reflection;

/** The SQL scripts that a context runs as it starts, such as {@code data.sql}. They are run again after a rewind. */
final class StartupScripts {
    private static final String OF_BOOT = "org.springframework.boot.sql.init.AbstractScriptDatabaseInitializer";
    static final String[] TYPES = {OF_BOOT, "org.springframework.jdbc.datasource.init.DataSourceInitializer"};

    private final List<Object> initializers = new ArrayList<>();

    StartupScripts(List<Object> beans) {
        beans.stream().filter(StartupScripts::isForPgstrata).forEach(initializers::add);
    }

    static boolean isInitializer(Object bean) {
        return Stream.of(TYPES).anyMatch(type -> Reflection.is(bean, type));
    }

    void run() {
        // Spring Boot has such a bean even without scripts, and it would search the class path each time.
        initializers.removeIf(initializer -> !run(initializer));
    }

    /** It is known only after the first run. */
    boolean isEmpty() {
        return initializers.isEmpty();
    }

    /** Returns whether it had any script. */
    private static boolean run(Object initializer) {
        if (Reflection.is(initializer, OF_BOOT)) {
            return (Boolean) Reflection.call(initializer, "initializeDatabase");
        }
        Reflection.call(initializer, "afterPropertiesSet");
        return true;
    }

    /** An application's other databases are not rewound, so their scripts must not run twice. */
    private static boolean isForPgstrata(Object initializer) {
        for (Object part : Reflection.partsOf(initializer)) {
            try {
                if (part instanceof DataSource
                        && !Pools.databasesBehind((DataSource) part).isEmpty()) {
                    return true;
                }
            } catch (SQLException unreachable) {
                // It is not among the databases that are rewound either.
            }
        }
        return false;
    }
}
