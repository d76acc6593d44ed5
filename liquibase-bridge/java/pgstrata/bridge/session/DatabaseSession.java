package pgstrata.bridge.session;

import java.sql.Connection;
import java.sql.SQLException;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import liquibase.command.CommandScope;
import liquibase.database.Database;
import liquibase.exception.DatabaseException;
import liquibase.sqlgenerator.SqlGeneratorFactory;
import liquibase.statement.SqlStatement;
import liquibase.statement.core.LockDatabaseChangeLogStatement;
import liquibase.statement.core.UnlockDatabaseChangeLogStatement;

/**
 * Liquibase's database session: quiesces it for a snapshot, saves its state, and restores that state in a new session.
 * All of it happens on Liquibase's own connection, since a changeset could notice a second one.
 */
public final class DatabaseSession {
    private static final String SETTING = "setting.";
    private static final String ROLE = "role";
    private static final String AUTHORIZATION = "session_authorization";
    private static final String WAL_POSITION = "SELECT pg_catalog.pg_current_wal_insert_lsn()::text";
    /** Shields the bridge's queries from the changelog's settings, until the transaction ends. */
    private static final String NEUTRAL_SETTINGS =
            "SET LOCAL statement_timeout = 0; SET LOCAL search_path = pg_catalog";
    /** A state that was captured in mid-run has the temporary objects of a session that is gone. */
    private static final String DROP_ORPHANED_TEMP_SCHEMAS =
            "SELECT format('DROP SCHEMA %I CASCADE', nspname) FROM pg_namespace n"
                    + " WHERE nspname LIKE 'pg\\_temp\\_%' AND EXISTS (SELECT FROM pg_depend"
                    + " WHERE refclassid = 'pg_namespace'::regclass AND refobjid = n.oid)";

    private static final String RESUME_OBSTACLE = "SELECT CASE"
            + " WHEN EXISTS (SELECT FROM pg_event_trigger WHERE evtevent = 'login') THEN 'a login trigger'"
            + " WHEN NOT EXISTS (SELECT FROM pg_authid WHERE rolname = ? AND rolsuper AND rolcanlogin"
            + "  AND rolvaliduntil IS NULL) THEN 'a user who may not log in as before'"
            + " WHEN NOT EXISTS (SELECT FROM pg_class WHERE oid = to_regclass(?)"
            + "  AND NOT relhastriggers AND NOT relhasrules) THEN 'a changed lock table'"
            + " END, EXISTS (SELECT FROM pg_sequence)::text";

    private final Database database;
    private final CommandScope command;
    private final SwitchableConnection liquibaseConnection;
    private final String username;
    private final String lockTable;
    private final String lockSql;
    private final String unlockSql;
    /** A session keeps the defaults with which it began, whatever is stored later. */
    private final DbRoleSettings initialRoleSettings;

    private final List<Object> initialOptions;
    private final CustomSettings customSettings = new CustomSettings();
    private SqlRunner sql;
    private Identity identity;
    private String sealedWalPosition;

    public DatabaseSession(Database database, CommandScope command) throws SQLException {
        this.database = database;
        this.command = command;
        liquibaseConnection = SwitchableConnection.installIn(database);
        sql = new SqlRunner(liquibaseConnection.getUnderlyingConnection());
        username = SessionSetUp.current().superuser();
        lockTable = database.escapeTableName(
                database.getLiquibaseCatalogName(),
                database.getLiquibaseSchemaName(),
                database.getDatabaseChangeLogLockTableName());
        lockSql = toSql(new LockDatabaseChangeLogStatement());
        unlockSql = toSql(new UnlockDatabaseChangeLogStatement()) + " AND locked";
        initialRoleSettings = new DbRoleSettings(sql);
        initialOptions = databaseOptions();
        customSettings.add(SessionSetUp.current().settingNames());
        sql.connection.commit();
    }

    /**
     * Returns the reason why no run could resume from this point, or null. {@code names} are custom settings that the
     * session may have, which the server does not list.
     */
    public String save(List<String> names, Properties saved) throws SQLException {
        if (!databaseOptions().equals(initialOptions) || sql.connection.getAutoCommit()) {
            return "options that a custom change has set";
        }
        customSettings.add(names);
        try {
            resetRole();
            saved.setProperty(ROLE, identity.role);
            saved.setProperty(AUTHORIZATION, identity.sessionUser);
            for (List<String> setting : sql.rows("SELECT name, setting FROM pg_catalog.pg_settings"
                    + " WHERE source = 'session' AND name !~ '^transaction_(isolation|read_only|deferrable)$'")) {
                saved.setProperty(SETTING + setting.get(0), setting.get(1));
            }
            sql.execute(NEUTRAL_SETTINGS);
            customSettings.read(sql).forEach((name, value) -> saved.setProperty(SETTING + name, value));
            List<String> found = sql.rows(RESUME_OBSTACLE, username, lockTable).get(0);
            String obstacle = found.get(0);
            boolean hasSequences = found.get(1).equals("true");
            return obstacle == null && hasSequences ? SessionSequences.save(sql, saved) : obstacle;
        } catch (SQLException problem) {
            return "a state that could not be read (" + problem.getSQLState() + ")";
        } finally {
            endTransaction(false);
        }
    }

    /** Releases the changelog lock and writes every page out. Returns false, with nothing changed, if it cannot. */
    public boolean seal() throws SQLException {
        try {
            if (sql.execute(unlockSql) != 1) {
                endTransaction(false);
                return false;
            }
        } catch (SQLException refused) {
            endTransaction(false);
            return false;
        }
        sql.connection.commit();
        resetRole();
        sql.execute(NEUTRAL_SETTINGS + "; CHECKPOINT");
        sealedWalPosition = sql.value(WAL_POSITION);
        endTransaction(false);
        return true;
    }

    /** Takes the lock again, and returns whether nothing was written since the seal. */
    public boolean unseal() throws SQLException {
        boolean quiet = sql.value(WAL_POSITION).equals(sealedWalPosition);
        sql.execute(lockSql);
        sql.connection.commit();
        return quiet;
    }

    /** Switches Liquibase to a new session, on a server that holds the state at which {@link #save} was called. */
    public void restore(ConnectionInfo connectionInfo, Properties saved) throws SQLException, DatabaseException {
        sql.connection.abort(Runnable::run);
        sql = new SqlRunner(openWithInitialRoleSettings(connectionInfo));
        liquibaseConnection.switchTo(sql.connection);
        resetRole();
        sql.execute(NEUTRAL_SETTINGS);
        SessionSequences.restore(sql, saved);
        endTransaction(false);
        resetRole();
        sql.execute(NEUTRAL_SETTINGS);
        for (List<String> drop : sql.rows(DROP_ORPHANED_TEMP_SCHEMAS)) {
            sql.execute(SqlRunner.WITHOUT_TRIGGERS + drop.get(0));
        }
        sql.execute(lockSql);
        endTransaction(true);
        resetRole();
        for (Map.Entry<String, String> setting :
                ResumeProperties.withPrefix(SETTING, saved).entrySet()) {
            sql.set(setting.getKey(), setting.getValue());
        }
        customSettings.add(ResumeProperties.withPrefix(SETTING, saved).keySet());
        identity = new Identity(saved.getProperty(ROLE), saved.getProperty(AUTHORIZATION));
        endTransaction(true);
    }

    private Connection openWithInitialRoleSettings(ConnectionInfo connectionInfo)
            throws SQLException, DatabaseException {
        SqlRunner first = new SqlRunner(connectionInfo.open(command));
        DbRoleSettings stored = new DbRoleSettings(first);
        first.connection.rollback();
        if (stored.sameAs(initialRoleSettings)) {
            return first.connection;
        }
        try (Connection closing = first.connection) {
            first.execute("SET ROLE NONE; SET default_transaction_read_only = off; SET statement_timeout = 0");
            closing.commit();
            initialRoleSettings.install(first);
            Connection second = connectionInfo.open(command);
            stored.install(first);
            return second;
        }
    }

    /** Goes back to the login role until {@link #endTransaction}, if the changelog has switched to another. */
    private void resetRole() throws SQLException {
        // This fails, with nothing changed, if the role could not be taken again, as after a REVOKE.
        List<String> row = sql.rows("SELECT CASE WHEN pg_catalog.current_setting('role') = 'none' THEN 'none'"
                        + " ELSE pg_catalog.set_config('role', current_user::text, true) END, session_user::text")
                .get(0);
        identity = new Identity(row.get(0), row.get(1));
        if (hasSwitchedRole()) {
            sql.execute("SET SESSION AUTHORIZATION DEFAULT; SET ROLE NONE");
        }
    }

    private void endTransaction(boolean commit) throws SQLException {
        if (commit) {
            sql.connection.commit();
        } else {
            sql.connection.rollback();
        }
        // Older servers forget the role when they roll back a change of authorization, so it is always set again.
        if (hasSwitchedRole()) {
            sql.set(AUTHORIZATION, identity.sessionUser);
            sql.set(ROLE, identity.role);
            sql.connection.commit();
        }
        identity = null;
    }

    private boolean hasSwitchedRole() {
        return identity != null && !("none".equals(identity.role) && username.equals(identity.sessionUser));
    }

    /** The options of Liquibase's {@link Database} that a custom change can alter. */
    private List<Object> databaseOptions() {
        return Arrays.asList(
                database.getDefaultSchemaName(),
                database.getLiquibaseSchemaName(),
                database.getDatabaseChangeLogTableName(),
                database.getCurrentDateTimeFunction(),
                database.getOutputDefaultSchema(),
                database.getConnection());
    }

    private String toSql(SqlStatement statement) {
        return SqlGeneratorFactory.getInstance()
                .generateSql(statement, database)[0]
                .toSql();
    }

    /** What {@code SET ROLE} and {@code SET SESSION AUTHORIZATION} have set. */
    private static final class Identity {
        final String role;
        final String sessionUser;

        Identity(String role, String sessionUser) {
            this.role = role;
            this.sessionUser = sessionUser;
        }
    }
}
