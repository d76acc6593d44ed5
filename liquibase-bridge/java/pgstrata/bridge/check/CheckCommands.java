package pgstrata.bridge.check;

import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import liquibase.Scope;
import liquibase.database.Database;
import liquibase.database.jvm.JdbcConnection;
import liquibase.resource.ResourceAccessor;
import pgstrata.bridge.plan.Step;
import pgstrata.bridge.plan.UpdateContext;
import pgstrata.bridge.protocol.Failure;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.session.ConnectionInfo;
import pgstrata.bridge.session.SqlRecorder;
import pgstrata.bridge.session.SqlRunner;

/** Answers the commands that a check sends between the steps of an update. {@code docs/formats.md} lists them. */
public final class CheckCommands {
    private final UpdateContext context;
    private final List<Step> steps;
    private final Database database;
    private final SqlRecorder recorder;
    private final Connector connector;
    private final ResourceAccessor accessor = Scope.getCurrentScope().getResourceAccessor();
    private boolean isChecking;
    private boolean setsSearchPath;
    private Step triedStep;
    private RollbackTrial trial;
    /** A session that has been opened for the next trial, or null. */
    private Connection spare;

    /** Opens a connection as Liquibase's first one was opened. */
    public interface Connector {
        Connection open(ConnectionInfo connectionInfo) throws Exception;
    }

    public CheckCommands(
            UpdateContext context, List<Step> steps, Database database, SqlRecorder recorder, Connector connector) {
        this.context = context;
        this.steps = steps;
        this.database = database;
        this.recorder = recorder;
        this.connector = connector;
    }

    /** Whether the update should go on without a step that fails. */
    public boolean isChecking() {
        return isChecking;
    }

    /** Returns false if the command is none of these. */
    public boolean serve(List<String> command) throws Exception {
        switch (command.get(0)) {
            case "connectAhead":
                connectAhead(new ConnectionInfo(command));
                return true;
            case "check":
                isChecking = true;
                setsSearchPath = hasSetSearchPath();
                return true;
            case "probe":
                recorder.probeNextStep(command.get(1));
                return true;
            case "outline":
                outline(steps.get(Integer.parseInt(command.get(1))));
                return true;
            case "words":
                Step step = steps.get(Integer.parseInt(command.get(1)));
                context.channel.send(JsonObject.event("words").with("words", step.words()));
                return true;
            case "rollBack":
                beginTrial(command);
                attempt(trial::rollBack);
                return true;
            case "queryTrial":
                answerQuery(command.get(1));
                return true;
            case "applyAgain":
                attempt(trial::applyAgain);
                return true;
            case "endTrial":
                trial.end();
                triedStep.report(context, JsonObject.event("trialEnded"));
                return true;
            default:
                return false;
        }
    }

    private boolean hasSetSearchPath() throws SQLException {
        Connection connection = ((JdbcConnection) database.getConnection()).getUnderlyingConnection();
        String source =
                new SqlRunner(connection).value("SELECT source FROM pg_catalog.pg_settings WHERE name = 'search_path'");
        connection.commit();
        return source.equals("session");
    }

    private void outline(Step step) throws Exception {
        context.inputs.takeAccesses();
        String rollback = RollbackKind.of(step.changeSet, database).name().toLowerCase(Locale.ROOT);
        JsonObject entry = JsonObject.event("outlined").with("kind", rollback);
        step.report(context, entry.with("runsUserCode", step.rollback.runsUserCode()));
    }

    /** Takes {@code rollBack LOGIN INDEX COMMITS}. */
    private void beginTrial(List<String> command) throws SQLException {
        context.inputs.takeAccesses();
        ConnectionInfo connectionInfo = new ConnectionInfo(command);
        triedStep = steps.get(Integer.parseInt(command.get(4)));
        boolean commits = Boolean.parseBoolean(command.get(5));
        if (commits) {
            closeSpare();
        }
        trial = new RollbackTrial(
                triedStep.changeSet, database, accessor, () -> connect(connectionInfo), commits, setsSearchPath);
    }

    private void connectAhead(ConnectionInfo connectionInfo) throws SQLException {
        closeSpare();
        try {
            spare = connector.open(connectionInfo);
        } catch (Exception refused) {
            // The trial connects by itself, and reports the cause.
        }
    }

    private Connection connect(ConnectionInfo connectionInfo) throws Exception {
        Connection opened = spare;
        spare = null;
        return opened == null ? connector.open(connectionInfo) : opened;
    }

    private void closeSpare() throws SQLException {
        if (spare != null) {
            spare.close();
            spare = null;
        }
    }

    private void attempt(Scope.ScopedRunner<?> task) {
        JsonObject failure = null;
        try {
            task.run();
        } catch (Exception | LinkageError problem) {
            failure = Failure.describe(problem, null);
        }
        context.inputs.checkForDrift();
        context.channel.send(JsonObject.event("tried").with("failure", failure));
    }

    private void answerQuery(String query) {
        JsonObject answer = JsonObject.event("rows");
        try {
            answer.with("rows", trial.rows(query));
        } catch (SQLException refused) {
            answer.with("rows", new ArrayList<>()).with("error", String.valueOf(refused.getMessage()));
        }
        context.channel.send(answer);
    }
}
