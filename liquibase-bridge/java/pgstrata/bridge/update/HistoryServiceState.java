package pgstrata.bridge.update;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Properties;
import liquibase.Scope;
import liquibase.changelog.ChangeLogHistoryService;
import liquibase.changelog.ChangeLogHistoryServiceFactory;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.ChangeSet.ExecType;
import liquibase.changelog.RanChangeSet;
import liquibase.database.Database;
import liquibase.exception.DatabaseException;
import pgstrata.bridge.plan.Step;
import pgstrata.bridge.reflect.PrivateFields;

/**
 * Saves and restores the in-memory state of Liquibase's history service. Liquibase reads DATABASECHANGELOG only once,
 * and changesets may rewrite that table, so a resumed run must get this state back and not read the table again.
 */
final class HistoryServiceState {
    private static final char NOT_IN_HISTORY = '-';
    private static final String DEPLOYMENT_ID = "deploymentId";
    private static final String ORDER_FIELD = "lastChangeSetSequenceValue";
    private static final String RAN_CHANGE_SETS_FIELD = "ranChangeSetList";

    private final Database database;
    private final ChangeLogHistoryService service;
    private final List<RanChangeSet> ranChangeSets;
    /** For each step so far, the first letter of its {@link ExecType} in the service's list. */
    private final StringBuilder outcomes = new StringBuilder();

    private int ranCount;
    private String deploymentId;

    @SuppressWarnings("unchecked")
    HistoryServiceState(Database database) throws DatabaseException {
        this.database = database;
        service = serviceOf(database);
        ranCount = service.getRanChangeSets().size();
        ranChangeSets = (List<RanChangeSet>) PrivateFields.get(service, RAN_CHANGE_SETS_FIELD);
        String time = Long.toString(System.currentTimeMillis());
        deploymentId = time.substring(time.length() - 10);
    }

    /** Liquibase 4.28 keeps the id in the service, and later versions in the scope. */
    void addDeploymentId(Map<String, Object> scope) {
        scope.put(DEPLOYMENT_ID, deploymentId);
        if (PrivateFields.has(service, DEPLOYMENT_ID)) {
            PrivateFields.set(service, DEPLOYMENT_ID, deploymentId);
        }
    }

    /** Returns the outcome of the step that has just run, in the words of Liquibase's log. */
    String recordOutcome(ChangeSet changeSet) {
        boolean grew = ranChangeSets.size() > ranCount;
        ranCount = ranChangeSets.size();
        outcomes.append(
                grew ? ranChangeSets.get(ranCount - 1).getExecType().name().charAt(0) : NOT_IN_HISTORY);
        Object outcome = changeSet.getAttribute("updateExecType");
        return outcome == null ? "noop" : outcome.toString().toLowerCase(Locale.ROOT);
    }

    /** Returns the reason why the state could not be restored later, or null. */
    String save(Properties saved) {
        saved.setProperty("outcomes", outcomes.toString());
        saved.setProperty("deployment", deploymentId);
        Object order = PrivateFields.get(service, ORDER_FIELD);
        saved.setProperty("order", order == null ? "" : order.toString());
        boolean isInUse =
                serviceOf(database) == service && PrivateFields.get(service, RAN_CHANGE_SETS_FIELD) == ranChangeSets;
        return isInUse ? null : "a history that Liquibase has read anew";
    }

    void restore(List<Step> done, Properties saved) {
        outcomes.append(saved.getProperty("outcomes"));
        for (int index = 0; index < done.size(); index++) {
            for (ExecType outcome : ExecType.values()) {
                if (outcome.name().charAt(0) == outcomes.charAt(index)) {
                    ranChangeSets.add(new RanChangeSet(done.get(index).changeSet, outcome, null, null));
                }
            }
        }
        ranCount = ranChangeSets.size();
        deploymentId = saved.getProperty("deployment");
        String order = saved.getProperty("order");
        PrivateFields.set(service, ORDER_FIELD, order.isEmpty() ? null : Integer.valueOf(order));
    }

    private static ChangeLogHistoryService serviceOf(Database database) {
        return Scope.getCurrentScope()
                .getSingleton(ChangeLogHistoryServiceFactory.class)
                .getChangeLogService(database);
    }
}
