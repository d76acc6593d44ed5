package pgstrata.bridge.plan;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.regex.Pattern;
import liquibase.Scope;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.database.Database;
import liquibase.precondition.CustomPreconditionWrapper;
import liquibase.precondition.core.SqlPrecondition;
import pgstrata.bridge.code.UserCode;
import pgstrata.bridge.hash.Hasher;
import pgstrata.bridge.protocol.ChunkedSqlWriter;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.reflect.ReflectiveCalls;

/** The steps that an update would take, and what it does before the first. */
public final class Plan {
    /** The attributes by which an {@code includeAll} names a class. */
    private static final Pattern INCLUDES_BY_CODE =
            Pattern.compile("(?i)\\b(resourceComparator|resourceFilter|filter)[\"']?\\s*[=:]");
    /** SQL in a precondition whose effect may survive the rollback that Liquibase does after it. */
    private static final Pattern SURVIVES_ROLLBACK =
            Pattern.compile("(?i)\\b(commit|end\\s*;|nextval|setval|prepare|dblink|copy|setseed)\\b|advisory");

    public final List<Step> steps = new ArrayList<>();
    public final Set<Path> changeLogFiles;
    /** How many changesets each of Liquibase's filters has left out, as far as that is known. */
    public final Map<String, Integer> filtered = new TreeMap<>();

    private final UpdateContext context;
    private final DatabaseChangeLog changeLog;
    private final UserCode code = new UserCode(Scope.getCurrentScope().getClassLoader());
    private boolean leavesJvmState;
    private boolean hasSideEffectingPreconditions;
    private boolean preconditionsRunUserCode;

    /** Records the inputs that all steps share. Call {@link #addSteps} next. */
    public Plan(UpdateContext context, DatabaseChangeLog changeLog, boolean isToTag) throws Exception {
        this.context = context;
        this.changeLog = changeLog;
        context.inputs.forgetLastOpened();
        changeLogFiles = changeLogsAmong(context.inputs.takeAccesses().files);
        context.classPath.excludeChangeLogs(changeLogFiles);
        if (!context.classPath.isEmpty() && includesByCode(changeLogFiles)) {
            leavesJvmState = true;
            context.classPath.digest();
        }
        hashSideEffectingPreconditions(isToTag);
        if (context.classPath.extendsLiquibase() || context.settings.namesAClass() || preconditionsRunUserCode) {
            context.settings.values.put("class path", context.classPath.digest());
        }
        if (preconditionsRunUserCode) {
            context.loadedCode.markAffectsEveryStep();
        }
        leavesJvmState |= context.settings.namesAClass();
    }

    public void addSteps(List<ChangeSet> changeSets, Database database, KnownChecksums knownChecksums)
            throws Exception {
        knownChecksums.beginPlan();
        Scope.child(Scope.Attr.database.name(), database, () -> {
            for (ChangeSet changeSet : changeSets) {
                steps.add(new Step(
                        changeSet,
                        changeLog.getChangeLogParameters(),
                        context.classPath,
                        context.inputs,
                        knownChecksums,
                        code));
            }
        });
        leavesJvmState |= steps.stream().anyMatch(step -> step.runsUserCode || step.rollback.runsUserCode());
        context.inputs.forgetLastOpened();
        context.inputs.checkForDrift();
    }

    /**
     * Whether the update leaves state in the JVM that a later request must not see: it runs the user's code, or a
     * precondition whose result Liquibase caches.
     */
    public boolean leavesJvmState() {
        return leavesJvmState;
    }

    /** Whether the changelog's own preconditions may have effects that the rollback after them does not undo. */
    public boolean hasSideEffectingPreconditions() {
        return hasSideEffectingPreconditions;
    }

    /** {@code isWhole} says that the steps can only be run from the first to the last. */
    public void send(Database database, boolean isWhole) throws IOException, ReflectiveOperationException {
        context.loadedCode.recordForPlan();
        ChunkedSqlWriter sqlWriter = new ChunkedSqlWriter(context.channel);
        for (Step step : steps) {
            context.channel.send(step.describe(sqlWriter));
        }
        context.channel.send(JsonObject.event("plan")
                .with("settings", context.settings.values)
                .with("searchPath", context.searchPath.digest)
                .with("inputs", context.inputs.observations())
                .with("properties", context.inputs.properties())
                .with("selectsContexts", selectsContexts())
                .with("isWhole", isWhole)
                .with(
                        "historyTable",
                        new JsonObject()
                                .with("schema", database.getLiquibaseSchemaName())
                                .with("name", database.getDatabaseChangeLogTableName())
                                .with("lockName", database.getDatabaseChangeLogLockTableName()))
                .with("otherChangesets", otherChangeSets())
                .with("summary", summary()));
    }

    /** What Liquibase's summary of the update needs. It drops the changesets for other databases as it parses. */
    private JsonObject summary() throws ReflectiveOperationException {
        Collection<?> dropped = (Collection<?>) ReflectiveCalls.callIfPresent(changeLog, "getSkippedChangeSets");
        int droppedCount = dropped == null ? 0 : dropped.size();
        if (droppedCount > 0) {
            filtered.merge("DBMS mismatch", droppedCount, Integer::sum);
        }
        List<Integer> mayFail = new ArrayList<>();
        for (int index = 0; index < steps.size(); index++) {
            if (Boolean.FALSE.equals(steps.get(index).changeSet.getFailOnError())) {
                mayFail.add(index);
            }
        }
        return new JsonObject()
                .with("total", changeLog.getChangeSets().size() + droppedCount)
                .with("filtered", filtered)
                .with("mayFail", mayFail);
    }

    /** A file of plain SQL has no parameters. */
    private boolean selectsContexts() {
        ChangeLogParameters parameters = changeLog.getChangeLogParameters();
        return parameters != null
                && parameters.getContexts() != null
                && !parameters.getContexts().isEmpty();
    }

    /** The changesets that are in the changelog but not in the plan, for example because of their contexts. */
    private List<Object> otherChangeSets() {
        Set<ChangeSet> planned = Collections.newSetFromMap(new IdentityHashMap<>());
        steps.forEach(step -> planned.add(step.changeSet));
        List<Object> others = new ArrayList<>();
        for (ChangeSet changeSet : changeLog.getChangeSets()) {
            if (!planned.contains(changeSet)) {
                others.add(Step.addIdentity(new JsonObject(), changeSet));
            }
        }
        return others;
    }

    /**
     * A changelog's own preconditions are rolled back, so they are hashed only if they may have an effect that survives
     * the rollback.
     */
    private void hashSideEffectingPreconditions(boolean isToTag) throws Exception {
        List<String> sideEffecting = new ArrayList<>();
        BiConsumer<String, Object> observer = (field, part) -> {
            if (part instanceof SqlPrecondition) {
                String sql = ((SqlPrecondition) part).getSql();
                if (sql != null && SURVIVES_ROLLBACK.matcher(sql).find()) {
                    sideEffecting.add(sql);
                }
            } else if (part instanceof CustomPreconditionWrapper) {
                String className = ((CustomPreconditionWrapper) part).getClassName();
                preconditionsRunUserCode = true;
                context.loadedCode.addNamedClass(className);
                String outside = code.effectsOf(String.valueOf(className)).outside;
                if (outside != null) {
                    context.inputs.recordUncheckable(outside);
                }
                sideEffecting.add(className + PrivateFields.get(part, "paramValues"));
            }
        };
        new ObjectGraphHasher(new Hasher(), observer).addFieldsOf(changeLog.getPreconditions());
        if (!sideEffecting.isEmpty()) {
            Hasher hasher = new Hasher().add(String.valueOf(isToTag));
            sideEffecting.forEach(hasher::add);
            context.settings.values.put("changelog preconditions", hasher.finish());
            leavesJvmState = true;
            hasSideEffectingPreconditions = true;
        }
    }

    /**
     * Validation opens data files too, so this picks out the changelogs. Each step's hash covers its own part of those
     * in parsed form.
     */
    private Set<Path> changeLogsAmong(Set<Path> opened) {
        Set<String> names = new HashSet<>();
        names.add(fileName(changeLog.getPhysicalFilePath()));
        for (ChangeSet changeSet : changeLog.getChangeSets()) {
            for (DatabaseChangeLog log = changeSet.getChangeLog(); log != null; log = log.getParentChangeLog()) {
                names.add(fileName(log.getPhysicalFilePath()));
            }
        }
        Set<Path> changeLogs = new HashSet<>(opened);
        changeLogs.removeIf(file -> !names.contains(fileName(file.toString())));
        return changeLogs;
    }

    private static String fileName(String path) {
        return path == null ? "" : path.substring(Math.max(path.lastIndexOf('/'), path.lastIndexOf(':')) + 1);
    }

    private static boolean includesByCode(Set<Path> changeLogs) throws IOException {
        for (Path file : changeLogs) {
            if (!Files.isRegularFile(file)) {
                return true;
            }
            // Dropping zero bytes makes UTF-16 searchable too.
            String text = new String(Files.readAllBytes(file), StandardCharsets.ISO_8859_1).replace("\0", "");
            if (INCLUDES_BY_CODE.matcher(text).find()) {
                return true;
            }
        }
        return false;
    }
}
