package pgstrata.bridge.plan;

import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import liquibase.ChecksumVersion;
import liquibase.ContextExpression;
import liquibase.change.AbstractSQLChange;
import liquibase.change.Change;
import liquibase.change.core.CreateProcedureChange;
import liquibase.change.core.CreateViewChange;
import liquibase.change.core.ExecuteShellCommandChange;
import liquibase.change.core.LoadDataChange;
import liquibase.change.core.SQLFileChange;
import liquibase.change.custom.CustomChangeWrapper;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.ChangeSet;
import liquibase.precondition.CustomPreconditionWrapper;
import liquibase.precondition.Precondition;
import liquibase.precondition.core.ChangeLogPropertyDefinedPrecondition;
import liquibase.precondition.core.SqlPrecondition;
import liquibase.util.StreamUtil;
import pgstrata.bridge.code.ClockUse;
import pgstrata.bridge.code.CodeEffects;
import pgstrata.bridge.code.UserCode;
import pgstrata.bridge.hash.Hasher;
import pgstrata.bridge.inputs.InputRecorder;
import pgstrata.bridge.inputs.UserClassPath;
import pgstrata.bridge.protocol.Channel;
import pgstrata.bridge.protocol.ChunkedSqlWriter;
import pgstrata.bridge.protocol.Json;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.reflect.ReflectiveCalls;

/** One changeset of the plan, with the hash of all that decides what it does. */
public final class Step {
    private static final Pattern WORD = Pattern.compile("[\\p{L}\\p{N}_]+");
    private static final int MAX_WORDS = 50_000;
    /** Liquibase computes a checksum only if this is null. */
    private static final String CHECKSUM_FIELD = "checkSum";

    private static final UserCode NO_CODE = new UserCode(new ClassLoader(null) {});

    public final ChangeSet changeSet;
    public final Rollback rollback;
    /** The inputs that the hash covers. Whatever else the step consults as it runs is reported then. */
    private final InputRecorder.Accesses hashedAccesses;

    private final ChangeLogParameters parameters;
    private final Hasher hasher = new Hasher();
    private final String digest;
    private final boolean hasContexts;
    /** Liquibase's checksum, as it goes into the history table. Null if it cannot be computed. */
    private final String checksum;
    /** The custom changes and preconditions that it names. */
    private final Set<String> classNames = new TreeSet<>();
    /** The classes of its changes and preconditions, among which may be an extension's. */
    private final Set<String> partClasses = new TreeSet<>();

    boolean runsUserCode;
    /** What Liquibase or the user's code takes from the clock for it. */
    private ClockUse clock = ClockUse.NONE;
    /** Why its result may depend on more than its inputs, or null. Reasons in its SQL are found on the Rust side. */
    private String unrepeatableReason;
    /** A class of the user's that may keep something in static fields for a later step, or null. */
    private String classWithState;

    private ApproximateSql approximateSql = new ApproximateSql();

    Step(
            ChangeSet changeSet,
            ChangeLogParameters parameters,
            UserClassPath classPath,
            InputRecorder inputs,
            KnownChecksums knownChecksums,
            UserCode code)
            throws IOException, ReflectiveOperationException {
        this.changeSet = changeSet;
        this.parameters = parameters;
        inputs.takeAccesses();
        new ObjectGraphHasher(hasher, this::visitField).addFieldsOf(changeSet);
        hasher.add((String) ReflectiveCalls.callIfPresent(changeSet, "buildFullContext"));
        hasher.add((String) ReflectiveCalls.callIfPresent(changeSet, "buildFullLabels"));
        Object inherited =
                ReflectiveCalls.callGetter(changeSet, "getInheritableContextFilter", "getInheritableContexts");
        if (!ReflectiveCalls.hasPublicMethod(changeSet, "buildFullContext")) {
            hashResultOf(() -> inherited);
            hashResultOf(() -> ReflectiveCalls.callGetter(changeSet, "getInheritableLabels"));
        }
        hasher.add(changeSet.getChangeLog().getPhysicalFilePath());
        // Computing the checksum also opens the files that the changes name.
        String fieldsDigest = hasher.soFar();
        PrivateFields.set(changeSet, CHECKSUM_FIELD, knownChecksums.get(fieldsDigest));
        checksum = hashResultOf(() -> Objects.toString(computeChecksum(), null));
        for (Change change : changeSet.getChanges()) {
            String fileText = hashResultOf(() -> textOfFile(change));
            approximateSql.addChange(change, fileText);
        }
        hashedAccesses = inputs.takeAccesses();
        if (!runsUserCode && hashedAccesses.isEmpty()) {
            knownChecksums.put(fieldsDigest, PrivateFields.get(changeSet, CHECKSUM_FIELD));
        }
        hashedAccesses.contents.forEach((name, content) -> hasher.add(name).add(content));
        if (changeSet.getChanges().stream().anyMatch(LoadDataChange.class::isInstance)) {
            clock = RelativeDates.in(hashedAccesses.files);
        }
        judgeCode(code);
        if (runsUserCode) {
            hasher.add(classPath.digest());
        }
        if (changeSet.getRunWith() != null && !changeSet.getRunWith().equalsIgnoreCase("jdbc")) {
            unrepeatableReason = "it runs with " + changeSet.getRunWith();
        }
        digest = hasher.finish();
        rollback = new Rollback(changeSet);
        ContextExpression contexts =
                (ContextExpression) ReflectiveCalls.callGetter(changeSet, "getContextFilter", "getContexts");
        hasContexts = !contexts.isEmpty() || inherited != null && !((Collection<?>) inherited).isEmpty();
    }

    /** Does the work of planning a changeset that has none of the user's code, only to get that work compiled. */
    public static void hashAndDrop(ChangeSet changeSet, ChangeLogParameters parameters)
            throws IOException, ReflectiveOperationException {
        InputRecorder inputs = new InputRecorder(entry -> {});
        UserClassPath classPath = new UserClassPath(new ArrayList<>(), inputs);
        Step step = new Step(changeSet, parameters, classPath, inputs, new KnownChecksums(), NO_CODE);
        Json.of(step.describe(new ChunkedSqlWriter(new Channel(null, Json::of))));
    }

    /** The fields by which Liquibase's own structured log names a changeset. */
    static JsonObject addIdentity(JsonObject entry, ChangeSet changeSet) {
        return entry.with("changesetId", String.valueOf(changeSet.getId()))
                .with("changesetAuthor", String.valueOf(changeSet.getAuthor()))
                .with("changesetFilepath", String.valueOf(changeSet.getFilePath()));
    }

    /** Returns the {@code planned} entry. The approximate SQL is sent and then released, since it can be large. */
    Map<String, Object> describe(ChunkedSqlWriter sqlWriter) {
        approximateSql.sendTo(sqlWriter);
        approximateSql = null;
        return addIdentity(JsonObject.event("planned"), changeSet)
                .with("digest", digest)
                .with("rollbackDigest", rollback.digest)
                .with("changelog", String.valueOf(changeSet.getChangeLog().getPhysicalFilePath()))
                .with("files", hashedAccesses.files)
                .with("runsUserCode", runsUserCode)
                .with("hasContexts", hasContexts)
                .with("runInTransaction", changeSet.isRunInTransaction())
                .with("checksum", checksum)
                .with(
                        "validChecksums",
                        changeSet.getValidCheckSums().stream()
                                .map(String::valueOf)
                                .sorted()
                                .collect(Collectors.toList()))
                .with("runsAlways", changeSet.shouldAlwaysRun())
                .with("runsOnChange", changeSet.shouldRunOnChange())
                .with("unrepeatable", unrepeatableReason)
                .with("readsClockInJava", clock.isRead)
                .with("offsetSeconds", clock.offsetSeconds)
                .with("classWithState", classWithState)
                .with("sql", sqlWriter.takeLastChunk());
    }

    /** Reports that the step has run, with what it consulted since the last {@link InputRecorder#takeAccesses}. */
    public void reportApplied(UpdateContext context, String outcome, String sql) throws IOException {
        JsonObject entry = addIdentity(JsonObject.event("applied"), changeSet);
        report(context, entry.with("changesetOutcome", outcome).with("sql", sql));
    }

    /** Sends an entry with the inputs since the last {@link InputRecorder#takeAccesses} that the hash lacks. */
    public void report(UpdateContext context, JsonObject entry) throws IOException {
        Set<String> unplannedNames = new TreeSet<>(context.inputs.searchedNames());
        unplannedNames.removeAll(hashedAccesses.names);
        context.loadedCode.recordAfterStep(runsUserCode, classNames, unplannedNames);
        InputRecorder.Accesses used = context.inputs.takeAccesses();
        used.properties.removeAll(hashedAccesses.properties);
        context.channel.send(entry.with("inputs", used.isSubsetOf(hashedAccesses) ? null : used.observations.values())
                .with("unplannedProperties", used.properties));
    }

    /** The words of its definition, of its rollback and of their SQL files, in lower case. */
    public Set<String> words() throws IllegalAccessException {
        Set<String> words = new TreeSet<>();
        ObjectGraphHasher walker = new ObjectGraphHasher(new Hasher(), (field, part) -> {
            Object text = part instanceof Change ? textOfFileIfReadable((Change) part) : part;
            Matcher word = WORD.matcher(text instanceof String ? (String) text : "");
            while (words.size() < MAX_WORDS && word.find()) {
                words.add(word.group().toLowerCase(Locale.ROOT));
            }
        });
        walker.addFieldsOf(changeSet);
        walker.addFieldsOf(changeSet.getRollback());
        return words;
    }

    private String textOfFileIfReadable(Change change) {
        try {
            return textOfFile(change);
        } catch (Exception unreadable) {
            return null;
        }
    }

    /** Checksums have had versions since Liquibase 4.23. */
    private Object computeChecksum() throws ReflectiveOperationException {
        Object unversioned = ReflectiveCalls.callIfPresent(changeSet, "generateCheckSum");
        return unversioned == null ? changeSet.generateCheckSum(ChecksumVersion.latest()) : unversioned;
    }

    /** The user's code is judged by all that it may do, since its run cannot be watched. */
    private void judgeCode(UserCode code) throws IOException {
        CodeEffects effects = code.effectsOfSqlGenerators(false);
        partClasses.addAll(classNames);
        for (String name : partClasses) {
            if (code.isOwn(name)) {
                effects = effects.and(code.effectsOf(name)).and(code.effectsOfSqlGenerators(true));
            }
        }
        unrepeatableReason = unrepeatableReason == null ? effects.outside : unrepeatableReason;
        clock = clock.and(effects.clock);
        classWithState = runsUserCode ? effects.classWithState : null;
    }

    private void visitField(String field, Object part) {
        if (part instanceof Change || part instanceof Precondition) {
            partClasses.add(part.getClass().getName());
        }
        if (part instanceof String) {
            approximateSql.addField(field, (String) part);
            // Some texts have their properties filled in a second time as they run.
            if (((String) part).contains("${")) {
                hashResultOf(() -> expand((String) part));
            }
        } else if (part instanceof SqlPrecondition) {
            approximateSql.addPrecondition((SqlPrecondition) part);
        } else if (part instanceof AbstractSQLChange) {
            // These two can be inherited from the changelog.
            hasher.add(
                    ((AbstractSQLChange) part).getEndDelimiter() + " " + ((AbstractSQLChange) part).isStripComments());
        } else if (part instanceof ExecuteShellCommandChange) {
            unrepeatableReason = "it runs a command";
        } else if (part instanceof CustomChangeWrapper) {
            runsUserCode = true;
            classNames.add(String.valueOf(((CustomChangeWrapper) part).getClassName()));
        } else if (part instanceof CustomPreconditionWrapper) {
            runsUserCode = true;
            classNames.add(String.valueOf(((CustomPreconditionWrapper) part).getClassName()));
        } else if (part instanceof ChangeLogPropertyDefinedPrecondition) {
            String name = ((ChangeLogPropertyDefinedPrecondition) part).getProperty();
            hashResultOf(() -> parameters.getValue(name, changeSet.getChangeLog()));
            hashResultOf(
                    () -> parameters.getValue(name, changeSet.getChangeLog().getRootChangeLog()));
            hashResultOf(() -> ReflectiveCalls.callIfPresent(parameters, "getLocalValue", name, changeSet));
        }
    }

    /** The SQL that a change takes from a file, with its properties filled in. */
    private String textOfFile(Change change) throws Exception {
        if (change instanceof SQLFileChange) {
            return ((SQLFileChange) change).getSql();
        } else if (change instanceof CreateProcedureChange) {
            CreateProcedureChange procedure = (CreateProcedureChange) change;
            return read(procedure.openSqlStream(), procedure.getEncoding());
        } else if (change instanceof CreateViewChange) {
            InputStream query = (InputStream) ReflectiveCalls.callIfPresent(change, "openSqlStream");
            return read(query, ((CreateViewChange) change).getEncoding());
        }
        return null;
    }

    private String read(InputStream stream, String encoding) throws IOException {
        try (InputStream input = stream) {
            return input == null ? null : expand(StreamUtil.readStreamAsString(input, encoding));
        }
    }

    private String expand(String text) {
        return parameters.expandExpressions(text, changeSet.getChangeLog());
    }

    /**
     * Returns null if {@code source} throws. That is no error here, because Liquibase reports a missing file or
     * property itself, and only if the step gets that far.
     */
    private <T> T hashResultOf(Callable<T> source) {
        try {
            T value = source.call();
            hasher.add("value").add(value == null ? null : value.toString());
            return value;
        } catch (Exception problem) {
            hasher.add("problem").add(problem.getClass().getName());
            return null;
        }
    }
}
