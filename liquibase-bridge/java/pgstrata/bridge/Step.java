package pgstrata.bridge;

import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.Collection;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import liquibase.ChecksumVersion;
import liquibase.ContextExpression;
import liquibase.change.AbstractSQLChange;
import liquibase.change.Change;
import liquibase.change.core.CreateProcedureChange;
import liquibase.change.core.CreateViewChange;
import liquibase.change.core.ExecuteShellCommandChange;
import liquibase.change.core.SQLFileChange;
import liquibase.change.custom.CustomChangeWrapper;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.ChangeSet;
import liquibase.precondition.CustomPreconditionWrapper;
import liquibase.precondition.core.ChangeLogPropertyDefinedPrecondition;
import liquibase.util.StreamUtil;

/** One changeset of the plan, with the hash of all that decides what it does. */
final class Step {
    final ChangeSet changeSet;
    final Hazards hazards = new Hazards();
    /** The inputs that the hash covers. Whatever else the step consults as it runs is reported then. */
    final Inputs.Use planned;
    private final ChangeLogParameters parameters;
    private final Hash hash = new Hash();
    private final String digest;
    private final boolean hasContexts;
    /** Liquibase's own, as it goes into the history. Null if it cannot be computed. */
    private String checksum;
    /** The custom changes and preconditions that it names. */
    final Set<String> classNames = new TreeSet<>();
    boolean runsUserCode;

    Step(ChangeSet changeSet, ChangeLogParameters parameters, ClassPath classPath, Inputs inputs)
            throws IOException, ReflectiveOperationException {
        this.changeSet = changeSet;
        this.parameters = parameters;
        inputs.takeUse();
        new Definition(hash, this::inspect).addFieldsOf(changeSet);
        hash.add((String) Internals.callIfPresent(changeSet, "buildFullContext"));
        hash.add((String) Internals.callIfPresent(changeSet, "buildFullLabels"));
        Object inherited = Reflection.get(changeSet, "getInheritableContextFilter", "getInheritableContexts");
        if (!Internals.hasMethod(changeSet, "buildFullContext")) {
            addOutcomeOf(() -> inherited);
            addOutcomeOf(() -> Reflection.get(changeSet, "getInheritableLabels"));
        }
        hash.add(changeSet.getChangeLog().getPhysicalFilePath());
        // Computing the checksum also opens the files that the changes name.
        changeSet.clearCheckSum();
        addOutcomeOf(() -> checksum = Objects.toString(computeChecksum(), null));
        for (Change change : changeSet.getChanges()) {
            addOutcomeOf(() -> scanned(textOfFile(change)));
        }
        planned = inputs.takeUse();
        planned.contents.forEach((name, content) -> hash.add(name).add(content));
        if (runsUserCode) {
            hash.add(classPath.digest());
        }
        if (changeSet.getRunWith() != null && !changeSet.getRunWith().equalsIgnoreCase("jdbc")) {
            hazards.unrepeatable = "it runs with " + changeSet.getRunWith();
        }
        digest = hash.finish();
        hasContexts = !((ContextExpression) Reflection.get(changeSet, "getContextFilter", "getContexts")).isEmpty()
                || inherited != null && !((Collection<?>) inherited).isEmpty();
    }

    Map<String, Object> identify(Map<String, Object> entry) {
        return identify(entry, changeSet);
    }

    /** The fields by which Liquibase's own structured log names a changeset. */
    static Map<String, Object> identify(Map<String, Object> entry, ChangeSet changeSet) {
        return Fields.add(entry,
                "changesetId", String.valueOf(changeSet.getId()),
                "changesetAuthor", String.valueOf(changeSet.getAuthor()),
                "changesetFilepath", String.valueOf(changeSet.getFilePath()));
    }

    Map<String, Object> describe() {
        return Fields.add(identify(Fields.of("event", "planned")),
                "digest", digest,
                "changelog", String.valueOf(changeSet.getChangeLog().getPhysicalFilePath()),
                "files", planned.files,
                "runsUserCode", runsUserCode,
                "hasContexts", hasContexts,
                "runInTransaction", changeSet.isRunInTransaction(),
                "checksum", checksum,
                "validChecksums",
                changeSet.getValidCheckSums().stream().map(String::valueOf).sorted().collect(Collectors.toList()),
                "runsAlways", changeSet.shouldAlwaysRun(),
                "runsOnChange", changeSet.shouldRunOnChange(),
                "unrepeatable", hazards.unrepeatable);
    }

    /** Checksums have had versions since Liquibase 4.23. */
    private Object computeChecksum() throws ReflectiveOperationException {
        Object unversioned = Internals.callIfPresent(changeSet, "generateCheckSum");
        return unversioned == null ? changeSet.generateCheckSum(ChecksumVersion.latest()) : unversioned;
    }

    private void inspect(Object part) {
        if (part instanceof String) {
            hazards.scan((String) part);
            // Some texts have their properties filled in a second time as they run.
            if (((String) part).contains("${")) {
                addOutcomeOf(() -> scanned(expand((String) part)));
            }
        } else if (part instanceof AbstractSQLChange) {
            // These two can be inherited from the changelog.
            hash.add(((AbstractSQLChange) part).getEndDelimiter() + " " + ((AbstractSQLChange) part).isStripComments());
        } else if (part instanceof ExecuteShellCommandChange) {
            hazards.unrepeatable = "it runs a command";
        } else if (part instanceof CustomChangeWrapper) {
            runsUserCode = true;
            classNames.add(String.valueOf(((CustomChangeWrapper) part).getClassName()));
            Object code = ((CustomChangeWrapper) part).getCustomChange();
            if (code != null && hasStaticState(code.getClass())) {
                hazards.hiddenState = "the static fields of " + code.getClass().getName();
            }
        } else if (part instanceof CustomPreconditionWrapper) {
            runsUserCode = true;
            classNames.add(String.valueOf(((CustomPreconditionWrapper) part).getClassName()));
        } else if (part instanceof ChangeLogPropertyDefinedPrecondition) {
            String name = ((ChangeLogPropertyDefinedPrecondition) part).getProperty();
            addOutcomeOf(() -> parameters.getValue(name, changeSet.getChangeLog()));
            addOutcomeOf(() -> parameters.getValue(name, changeSet.getChangeLog().getRootChangeLog()));
            addOutcomeOf(() -> Internals.callIfPresent(parameters, "getLocalValue", name, changeSet));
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
            InputStream query = (InputStream) Internals.callIfPresent(change, "openSqlStream");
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

    private String scanned(String text) {
        if (text != null) {
            hazards.scan(text);
        }
        return text;
    }

    /** A missing file or property is Liquibase's to report, and only if the step gets that far. */
    private void addOutcomeOf(Callable<Object> source) {
        try {
            Object value = source.call();
            hash.add("value").add(value == null ? null : value.toString());
        } catch (Exception problem) {
            hash.add("problem").add(problem.getClass().getName());
        }
    }

    private static boolean hasStaticState(Class<?> type) {
        for (Field field : type.getDeclaredFields()) {
            Class<?> kind = field.getType();
            boolean container = Collection.class.isAssignableFrom(kind) || Map.class.isAssignableFrom(kind)
                    || kind.isArray() || kind.getName().startsWith("java.util.concurrent.atomic.");
            if (Modifier.isStatic(field.getModifiers()) && !field.isSynthetic()
                    && (container || !Modifier.isFinal(field.getModifiers()))) {
                return true;
            }
        }
        return type.getSuperclass() != null && hasStaticState(type.getSuperclass());
    }
}
