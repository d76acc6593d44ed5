package pgstrata.bridge.setup;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import liquibase.Liquibase;
import liquibase.Scope;
import liquibase.changelog.visitor.ChangeExecListener;
import liquibase.command.CommandArgumentDefinition;
import liquibase.command.CommandScope;
import liquibase.configuration.ConfigurationDefinition;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.database.Database;
import liquibase.integration.commandline.ChangeExecListenerUtils;
import liquibase.integration.commandline.CommandLineUtils;
import liquibase.resource.ResourceAccessor;
import pgstrata.bridge.inputs.CommandLineParameters;
import pgstrata.bridge.inputs.GlobalSettings;
import pgstrata.bridge.inputs.InputRecorder;
import pgstrata.bridge.inputs.LoadedCodeRecorder;
import pgstrata.bridge.inputs.RecordingParameters;
import pgstrata.bridge.inputs.SearchPath;
import pgstrata.bridge.inputs.UserClassPath;
import pgstrata.bridge.plan.UpdateContext;
import pgstrata.bridge.protocol.Channel;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.reflect.ReflectiveCalls;
import pgstrata.bridge.session.ConnectionInfo;
import pgstrata.bridge.session.SessionSetUp;
import pgstrata.bridge.session.SettingUpDriver;
import pgstrata.bridge.update.ChangeSetSelection;
import pgstrata.bridge.update.JvmReusability;
import pgstrata.bridge.update.StepwiseUpdate;
import pgstrata.bridge.update.WholeUpdate;

/** An update that Liquibase's command line has set up, and is about to run. */
final class CommandLineUpdate {
    private final Channel channel;
    private final InputRecorder inputs;
    private final JvmReusability reusability;
    private final OverridingValueProvider overrides;
    private final CommandScope command;

    CommandLineUpdate(
            Channel channel,
            InputRecorder inputs,
            JvmReusability reusability,
            OverridingValueProvider overrides,
            CommandScope command) {
        this.channel = channel;
        this.inputs = inputs;
        this.reusability = reusability;
        this.overrides = overrides;
        this.command = command;
    }

    void run(boolean isWhole) throws Exception {
        // The earliest versions validate a command only as they execute it.
        if (ReflectiveCalls.hasPublicMethod(command, "validate")) {
            command.validate();
        }
        GlobalSettings settings = new GlobalSettings(inputs);
        settings.addCommandLine(command, argument("driverPropertiesFile"));
        Object settingsInputs = inputs.observations();
        UserClassPath classPath = new UserClassPath(inputs);
        SearchPath searchPath = new SearchPath(
                globalSetting("searchPath"), String.valueOf(argument("changelogFile")), classPath, inputs);
        reusability.requireSameClassPath(
                searchPath.digest + classPath.folders + classPath.providesService("liquibase."));
        reusability.setReusable(!isWhole && classPath.isEmpty());
        channel.send(JsonObject.event("target")
                .with("url", overrides.withoutOverrides(() -> argument("url")))
                .with("username", argument("username"))
                .with("inputs", settingsInputs));

        List<String> reply = channel.receive();
        ConnectionInfo connectionInfo = new ConnectionInfo(reply);
        String driver = SessionSetUp.begin(reply).driver();
        overrides.connectTo(connectionInfo, driver);
        ResourceAccessor accessor = searchPath.wrap(Scope.getCurrentScope().getResourceAccessor());
        UpdateContext context = new UpdateContext(
                channel, inputs, settings, classPath, searchPath, new LoadedCodeRecorder(null, null, inputs));
        Map<String, Object> scope = new HashMap<>();
        scope.put(Scope.Attr.resourceAccessor.name(), accessor);
        if (!driver.equals(ConnectionInfo.DRIVER)) {
            ClassLoader loader = Scope.getCurrentScope().getClassLoader();
            scope.put(Scope.Attr.classLoader.name(), SettingUpDriver.visibleTo(loader));
        }
        Scope.child(scope, () -> {
            if (reply.get(0).equals("plain")) {
                command.execute();
            } else if (isWhole) {
                runWhole(context, connectionInfo, driver, accessor);
            } else {
                new StepwiseUpdate(context, reusability, command).run();
            }
        });
    }

    /** Opens the database with the same call as the command line of Liquibase before 4.27. */
    @SuppressWarnings("deprecation")
    private void runWhole(
            UpdateContext context, ConnectionInfo connectionInfo, String driver, ResourceAccessor accessor)
            throws Exception {
        Database database = CommandLineUtils.createDatabaseObject(
                accessor,
                connectionInfo.url,
                connectionInfo.username,
                connectionInfo.password,
                driver,
                argument("defaultCatalogName"),
                argument("defaultSchemaName"),
                true,
                true,
                globalSetting("databaseClass"),
                argument("driverPropertiesFile"),
                globalSetting("propertyProviderClass"),
                globalSetting("liquibaseCatalogName"),
                globalSetting("liquibaseSchemaName"),
                globalSetting("databaseChangelogTableName"),
                globalSetting("databaseChangelogLockTableName"));
        database.setLiquibaseTablespaceName(globalSetting("liquibaseTablespaceName"));
        ChangeExecListener listener = ChangeExecListenerUtils.getChangeExecListener(
                database, accessor, argument("changeExecListenerClass"), argument("changeExecListenerPropertiesFile"));
        ChangeSetSelection selection = new ChangeSetSelection(
                argument("contextFilter", "contexts"),
                argument("labelFilter", "labels"),
                argument("count"),
                argument("tag"),
                false);
        Liquibase liquibase = new Liquibase(argument("changelogFile"), accessor, database);
        PrivateFields.set(
                liquibase,
                "changeLogParameters",
                new RecordingParameters(database, inputs, CommandLineParameters.read()));
        new WholeUpdate(context, selection, listener).run(liquibase);
    }

    /** The names are those that the argument has had in different versions. */
    private String argument(String... names) {
        for (String name : names) {
            CommandArgumentDefinition<?> definition = command.getCommand().getArgument(name);
            Object value = definition == null ? null : command.getArgumentValue(definition);
            if (value != null) {
                return value.toString();
            }
        }
        return null;
    }

    private static String globalSetting(String name) {
        for (ConfigurationDefinition<?> definition : configuration().getRegisteredDefinitions(true)) {
            if (definition.getKey().equalsIgnoreCase("liquibase." + name)) {
                Object value = definition.getCurrentValue();
                return value == null ? null : value instanceof Class ? ((Class<?>) value).getName() : value.toString();
            }
        }
        return null;
    }

    private static LiquibaseConfiguration configuration() {
        return Scope.getCurrentScope().getSingleton(LiquibaseConfiguration.class);
    }
}
