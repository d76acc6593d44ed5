package pgstrata.bridge.update;

import liquibase.Scope;
import liquibase.changelog.ChangeLogHistoryServiceFactory;
import liquibase.executor.ExecutorService;
import liquibase.lockservice.LockServiceFactory;
import liquibase.snapshot.SnapshotGeneratorFactory;
import liquibase.sqlgenerator.SqlGeneratorFactory;
import pgstrata.bridge.plan.KnownChecksums;
import pgstrata.bridge.warmup.WarmUp;

/**
 * Tracks whether this JVM can serve another request as a new one would. pgstrata sends it only requests with the same
 * arguments, variables, folder and defaults files, so only the class path and Liquibase's caches can differ.
 */
public final class JvmReusability {
    final KnownChecksums knownChecksums = new KnownChecksums();

    private String classPath;
    /** False if the user's code may have run, because its static fields cannot be reset. */
    private boolean isReusable = true;

    /** Made on demand, since it needs classes that Liquibase lacks before 4.17. */
    private WarmUp warmUp;

    public WarmUp warmUp() {
        warmUp = warmUp == null ? new WarmUp() : warmUp;
        return warmUp;
    }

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

    /** Empties each cache that holds a database, a connection, or a query's result. */
    public static void resetLiquibaseCaches() {
        Scope.getCurrentScope()
                .getSingleton(ChangeLogHistoryServiceFactory.class)
                .resetAll();
        Scope.getCurrentScope().getSingleton(ExecutorService.class).reset();
        LockServiceFactory.getInstance().resetAll();
        SnapshotGeneratorFactory.resetAll();
        SqlGeneratorFactory.reset();
    }
}
