package pgstrata.bridge.setup;

import java.util.List;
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
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.session.ConnectionInfo;
import pgstrata.bridge.update.ChangeSetSelection;
import pgstrata.bridge.update.JvmReusability;
import pgstrata.bridge.update.StepwiseUpdate;
import pgstrata.bridge.update.WholeUpdate;

/** An update that Liquibase's command line has set up, and is about to  */
final class CommandLineUpdate {
    private final Channel channel;
    private final InputRecorder inputs;
    private final JvmReusability reuse;
    private final OverridingValueProvider overrides;
    private final CommandScope command;

    CommandLineUpdate(Channel channel, InputRecorder inputs, JvmReusability reuse, OverridingValueProvider overrides, CommandScope command) {
        this.channel = channel;
        this.inputs = inputs;
        this.reuse = reuse;
        this.overrides = overrides;
        this.command = command;
    }

    void run(boolean isWhole) throws Exception {
        // The earliest versions validate a command only as they execute it.
        if (PrivateFields.hasMethod(command, "validate")) {
            command.validate();
        }
        GlobalSettings settings = new GlobalSettings(inputs);
        settings.addCommandLine(command, argument("driverPropertiesFile"));
        Object settingsInputs = inputs.all();
        UserClassPath classPath = new UserClassPath(inputs);
        SearchPath searchPath = new SearchPath(
                global("searchPath"), String.valueOf(argument("changelogFile")), classPath, inputs);
        reuse.requireSame(searchPath.digest + classPath.folders + classPath.provides("liquibase."));
        reuse.setReusable(!isWhole && classPath.isEmpty());
        channel.send("target",
                "url", overrides.unmasked(() -> argument("url")),
                "username", argument("username"),
                "inputs", settingsInputs);

        List<String> order = channel.receive();
        ConnectionInfo login = new ConnectionInfo(order);
        overrides.connectTo(login);
        ResourceAccessor accessor = searchPath.record(Scope.getCurrentScope().getResourceAccessor());
        UpdateContext run = new UpdateContext(channel, inputs, settings, classPath, searchPath, new LoadedCodeRecorder(null, null, inputs));
        Scope.child(Scope.Attr.resourceAccessor.name(), accessor, () -> {
            if (order.get(0).equals("plain")) {
                command.execute();
            } else if (isWhole) {
                runWhole(run, login, accessor);
            } else {
                new StepwiseUpdate(run, reuse, command).update();
            }
        });
    }

    /** Opens the database with the call that these versions' own command line makes. */
    @SuppressWarnings("deprecation")
    private void runWhole(UpdateContext run, ConnectionInfo login, ResourceAccessor accessor) throws Exception {
        Database database = CommandLineUtils.createDatabaseObject(accessor, login.url, login.username, login.password,
                ConnectionInfo.DRIVER, argument("defaultCatalogName"), argument("defaultSchemaName"), true, true,
                global("databaseClass"), argument("driverPropertiesFile"), global("propertyProviderClass"),
                global("liquibaseCatalogName"), global("liquibaseSchemaName"), global("databaseChangelogTableName"),
                global("databaseChangelogLockTableName"));
        database.setLiquibaseTablespaceName(global("liquibaseTablespaceName"));
        ChangeExecListener listener = ChangeExecListenerUtils.getChangeExecListener(database, accessor,
                argument("changeExecListenerClass"), argument("changeExecListenerPropertiesFile"));
        ChangeSetSelection selection = new ChangeSetSelection(argument("contextFilter", "contexts"), argument("labelFilter", "labels"),
                argument("count"), argument("tag"), false);
        Liquibase liquibase = new Liquibase(argument("changelogFile"), accessor, database);
        PrivateFields.set(liquibase, "changeLogParameters", new RecordingParameters(database, inputs, CommandLineParameters.read()));
        new WholeUpdate(run, selection, listener).run(liquibase);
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

    private static String global(String name) {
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
