package pgstrata.bridge.warmup;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import liquibase.Scope;
import liquibase.change.Change;
import liquibase.change.core.ExecuteShellCommandChange;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.changelog.visitor.ValidatingVisitor;
import liquibase.database.Database;
import liquibase.database.core.PostgresDatabase;
import liquibase.parser.ChangeLogParserFactory;
import liquibase.resource.ResourceAccessor;
import pgstrata.bridge.plan.Step;

/**
 * Parses, validates and hashes a changelog over and over, and drops the results. Java optimises code only once it has
 * run many times, which would otherwise take a dozen edits.
 *
 * <p>It works on copies in memory and has no database, so it reads no file and sends no SQL.
 */
public final class WarmUp {
    private static final long MAX_COPIED_BYTES = 4 << 20;
    private static final int MAX_ROUNDS = 40;
    private static final long MAX_NANOSECONDS = TimeUnit.SECONDS.toNanos(4);

    /** Null until a changelog has been planned. */
    private List<FileInMemory> files;

    private int rounds;
    private long spentNanoseconds;

    /** Copies the files of the first changelog that it is given. */
    public void remember(Collection<Path> changeLogs) {
        if (files != null) {
            return;
        }
        files = new ArrayList<>();
        long room = MAX_COPIED_BYTES;
        for (Path file : changeLogs) {
            try {
                if (Files.size(file) <= room) {
                    byte[] bytes = Files.readAllBytes(file);
                    files.add(new FileInMemory(file.getFileName().toString(), bytes));
                    room -= bytes.length;
                }
            } catch (IOException inJar) {
                // The other files will do.
            }
        }
    }

    /** Goes on where it was, until it has done enough or a request waits. */
    public void run(BooleanSupplier isRequestWaiting) {
        while (files != null && !files.isEmpty() && !isRequestWaiting.getAsBoolean()) {
            long start = System.nanoTime();
            for (FileInMemory file : files) {
                try {
                    plan(file, isRequestWaiting);
                } catch (Exception | LinkageError failure) {
                    // A file that includes others fails, and so does one that is interrupted.
                }
            }
            spentNanoseconds += System.nanoTime() - start;
            if (++rounds >= MAX_ROUNDS || spentNanoseconds > MAX_NANOSECONDS) {
                files.clear();
            }
        }
    }

    private static void plan(FileInMemory file, BooleanSupplier isRequestWaiting) throws Exception {
        stopIf(isRequestWaiting);
        Database database = new PostgresDatabase();
        ResourceAccessor accessor = file.accessor();
        ChangeLogParameters parameters = new ChangeLogParameters() {
            @Override
            public String expandExpressions(String text, DatabaseChangeLog changeLog) {
                // The parser asks for each text, which makes this the place to interrupt a long file.
                stopIf(isRequestWaiting);
                return super.expandExpressions(text, changeLog);
            }
        };
        parameters.setDatabase(database.getShortName());
        Scope.child(
                Scope.Attr.resourceAccessor.name(),
                accessor,
                () -> Scope.child(Scope.Attr.database.name(), database, () -> {
                    DatabaseChangeLog changeLog = ChangeLogParserFactory.getInstance()
                            .getParser(file.getPath(), accessor)
                            .parse(file.getPath(), parameters, accessor);
                    validateAndHash(changeLog, parameters, database, isRequestWaiting);
                }));
    }

    private static void validateAndHash(
            DatabaseChangeLog changeLog,
            ChangeLogParameters parameters,
            Database database,
            BooleanSupplier isRequestWaiting) {
        ValidatingVisitor validator = new ValidatingVisitor(new ArrayList<>());
        for (ChangeSet changeSet : changeLog.getChangeSets()) {
            stopIf(isRequestWaiting);
            try {
                if (changeSet.getChanges().stream().allMatch(WarmUp::runsOnlyLiquibase)) {
                    validator.visit(changeSet, changeLog, database, null);
                    Step.hashAndDrop(changeSet, parameters);
                }
            } catch (Exception failure) {
                // It needs the database, or another file.
            }
        }
    }

    private static boolean runsOnlyLiquibase(Change change) {
        return change.getClass().getName().startsWith("liquibase.change.core.")
                && !(change instanceof ExecuteShellCommandChange);
    }

    private static void stopIf(BooleanSupplier isRequestWaiting) {
        if (isRequestWaiting.getAsBoolean()) {
            throw new CancellationException();
        }
    }
}
