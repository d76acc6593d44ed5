package pgstrata.bridge.update;

import liquibase.Scope;
import liquibase.changelog.ChangeLogHistoryServiceFactory;
import liquibase.executor.ExecutorService;
import liquibase.lockservice.LockServiceFactory;
import liquibase.snapshot.SnapshotGeneratorFactory;
import liquibase.sqlgenerator.SqlGeneratorFactory;

/**
 * Whether a JVM that has served a request is as good as new for the next. pgstrata sends it only requests with the
 * same arguments, variables, folder and defaults files, so what is left is the class path and Liquibase's caches.
 */
public final class JvmReusability {
    private String classPath;
    /** False while the user's code may have run, whose static fields nothing can reset. */
    private boolean isReusable = true;

    public boolean isReusable() {
        return isReusable;
    }

    public void setReusable(boolean isReusable) {
        this.isReusable = isReusable;
    }

    /** A class loader keeps its jars open and its services loaded, so it cannot follow a change to them. */
    public void requireSameClassPath(String current) {
        if (classPath != null && !classPath.equals(current)) {
            isReusable = false;
            throw new IllegalStateException("the class path has changed since this JVM started");
        }
        classPath = current;
    }

    /** Empties each cache that holds a database, a connection, or an answer that one has given. */
    public static void resetLiquibaseCaches() {
        Scope.getCurrentScope().getSingleton(ChangeLogHistoryServiceFactory.class).resetAll();
        Scope.getCurrentScope().getSingleton(ExecutorService.class).reset();
        LockServiceFactory.getInstance().resetAll();
        SnapshotGeneratorFactory.resetAll();
        SqlGeneratorFactory.reset();
    }
}
