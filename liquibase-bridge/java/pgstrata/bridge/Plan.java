package pgstrata.bridge;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import liquibase.Scope;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.changelog.visitor.ListVisitor;
import liquibase.precondition.CustomPreconditionWrapper;
import liquibase.precondition.core.SqlPrecondition;

/** The steps that an update would take, and what it does before the first. */
final class Plan {
    /** The attributes by which an {@code includeAll} names a class. */
    private static final Pattern INCLUDES_BY_CODE =
            Pattern.compile("(?i)\\b(resourceComparator|resourceFilter|filter)[\"']?\\s*[=:]");

    final List<Step> steps = new ArrayList<>();
    /** Whether the user's code runs, or a check whose answer Liquibase keeps. */
    boolean leavesTraces;
    private final Settings settings;
    private final Inputs inputs;
    private boolean checksRunUserCode;

    Plan(Update update, Settings settings, ClassPath classPath, Inputs inputs) throws Exception {
        this.settings = settings;
        this.inputs = inputs;
        inputs.forgetLastOpened();
        Set<Path> changeLogs = changeLogsAmong(inputs.takeUse().files, update);
        classPath.leaveOut(changeLogs);
        if (!classPath.isEmpty() && includesByCode(changeLogs)) {
            leavesTraces = true;
            classPath.digest();
        }
        addLastingChecks(update);
        if (classPath.extendsLiquibase() || settings.namesAClass() || checksRunUserCode) {
            settings.values.put("class path", classPath.digest());
        }

        leavesTraces |= settings.namesAClass();
        ListVisitor visitor = new ListVisitor();
        update.visit(update.changeSets(), visitor);
        Predicate<ChangeSet> writes = update.writes();
        ChangeLogParameters parameters = (ChangeLogParameters) update.command.getDependency(ChangeLogParameters.class);
        Scope.child(Scope.Attr.database.name(), update.database, () -> {
            for (ChangeSet changeSet : visitor.getSeenChangeSets()) {
                if (writes.test(changeSet)) {
                    steps.add(new Step(changeSet, parameters, classPath, inputs));
                }
            }
        });
        leavesTraces |= steps.stream().anyMatch(step -> step.runsUserCode);
        inputs.forgetLastOpened();
        inputs.checkForDrift();
    }

    void send(Channel channel, String searchPath) {
        for (Step step : steps) {
            channel.send(step.describe());
        }
        channel.send("plan",
                "settings", settings.values,
                "searchPath", searchPath,
                "inputs", inputs.all(),
                "properties", inputs.properties());
    }

    /** A changelog's own preconditions are rolled back, so they count only if they can get around that. */
    private void addLastingChecks(Update update) throws Exception {
        List<String> lasting = new ArrayList<>();
        new Definition(new Hash(), part -> {
            if (part instanceof SqlPrecondition && Hazards.outlastsRollback("" + ((SqlPrecondition) part).getSql())) {
                lasting.add(((SqlPrecondition) part).getSql());
            } else if (part instanceof CustomPreconditionWrapper) {
                checksRunUserCode = true;
                lasting.add(((CustomPreconditionWrapper) part).getClassName() + Internals.get(part, "paramValues"));
            }
        }).addFieldsOf(update.changeLog.getPreconditions());
        if (!lasting.isEmpty()) {
            Hash hash = new Hash().add(String.valueOf(update.command.getCommand().is("updateToTag")));
            lasting.forEach(hash::add);
            settings.values.put("changelog preconditions", hash.finish());
            leavesTraces = true;
            update.runFastCheck();
        }
    }

    /** Validation opens data files too. Only the changelogs are covered step by step in their parsed form. */
    private static Set<Path> changeLogsAmong(Set<Path> opened, Update update) {
        Set<String> names = new HashSet<>();
        names.add(lastPart(update.changeLog.getPhysicalFilePath()));
        for (ChangeSet changeSet : update.changeLog.getChangeSets()) {
            for (DatabaseChangeLog log = changeSet.getChangeLog(); log != null; log = log.getParentChangeLog()) {
                names.add(lastPart(log.getPhysicalFilePath()));
            }
        }
        Set<Path> changeLogs = new HashSet<>(opened);
        changeLogs.removeIf(file -> !names.contains(lastPart(file.toString())));
        return changeLogs;
    }

    private static String lastPart(String path) {
        return path == null ? "" : path.substring(Math.max(path.lastIndexOf('/'), path.lastIndexOf(':')) + 1);
    }

    private static boolean includesByCode(Set<Path> changeLogs) throws IOException {
        for (Path file : changeLogs) {
            // Dropping zero bytes makes UTF-16 searchable too.
            if (!Files.isRegularFile(file) || INCLUDES_BY_CODE.matcher(
                    new String(Files.readAllBytes(file), StandardCharsets.ISO_8859_1).replace("\0", "")).find()) {
                return true;
            }
        }
        return false;
    }
}
