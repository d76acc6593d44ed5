package pgstrata.bridge.session;

import liquibase.database.Database;
import pgstrata.bridge.reflect.ReflectiveCalls;

/** The command line and the build plugins put the default schema on a new session's search path. Frameworks do not. */
public final class DefaultSchema {
    private DefaultSchema() {}

    public static void putOnSearchPath(String schema, Database database) throws ReflectiveOperationException {
        Class<?> owner = ReflectiveCalls.firstClass(
                Database.class.getClassLoader(),
                "liquibase.database.core.DatabaseUtils",
                "liquibase.integration.commandline.CommandLineUtils");
        try {
            ReflectiveCalls.call(owner, "initializeDatabase", null, schema, database);
        } catch (NoSuchMethodException older) {
            ReflectiveCalls.call(owner, "initializeDatabase", null, null, schema, database);
        }
    }
}
