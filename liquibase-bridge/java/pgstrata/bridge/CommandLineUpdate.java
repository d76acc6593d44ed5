package pgstrata.bridge;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import liquibase.Liquibase;
import liquibase.Scope;
import liquibase.changelog.visitor.ChangeExecListener;
import liquibase.command.CommandArgumentDefinition;
import liquibase.command.CommandScope;
import liquibase.configuration.ConfigurationDefinition;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.configuration.core.DefaultsFileValueProvider;
import liquibase.database.Database;
import liquibase.integration.commandline.ChangeExecListenerUtils;
import liquibase.integration.commandline.CommandLineUtils;
import liquibase.resource.ResourceAccessor;
import liquibase.util.LiquibaseUtil;

/** An update that Liquibase's command line has set up, and is about to run. */
final class CommandLineUpdate {
    private static final String PARAMETER = "parameter.";

    private final Run run;
    private final Overrides overrides;
    private final CommandScope command;

    CommandLineUpdate(Run run, Overrides overrides, CommandScope command) {
        this.run = run;
        this.overrides = overrides;
        this.command = command;
    }

    /** The changelog's properties from the arguments, and then those from the defaults files. */
    static Map<String, Object> parameters() throws ReflectiveOperationException {
        Map<String, Object> parameters = new LinkedHashMap<>();
        Map<?, ?> fromArguments = Scope.getCurrentScope().get("javaProperties", Map.class);
        if (fromArguments == null) {
            // Before 4.21 the command line hands them over in this field.
            fromArguments = (Map<?, ?>) Internals.getStaticIfPresent(
                    Class.forName("liquibase.integration.commandline.Main"), "newCliChangelogParameters");
        }
        if (fromArguments != null) {
            fromArguments.forEach((name, value) -> parameters.put(name.toString(), value));
        }
        if (LiquibaseUtil.getBuildVersion().startsWith("4.21.")) {
            // This version's update overlooks those of the defaults files.
            return parameters;
        }
        // Liquibase 5 keeps a command's defaults files apart from the providers of the whole JVM.
        Object effective = Internals.callIfPresent(configuration(), "getEffectiveProviders");
        for (Object source : effective == null ? configuration().getProviders() : (Iterable<?>) effective) {
            if (source instanceof DefaultsFileValueProvider) {
                ((Map<?, ?>) Internals.callIfPresent(source, "getMap")).forEach((key, value) -> {
                    if (key.toString().startsWith(PARAMETER)) {
                        parameters.putIfAbsent(key.toString().substring(PARAMETER.length()), value);
                    }
                });
            }
        }
        return parameters;
    }

    void run(boolean isWhole) throws Exception {
        // The earliest versions validate a command only as they execute it.
        if (Internals.hasMethod(command, "validate")) {
            command.validate();
        }
        run.settings = new Settings(run.inputs);
        run.settings.addCommandLine(command, argument("driverPropertiesFile"));
        Object settingsInputs = run.inputs.all();
        run.classPath = new ClassPath(run.inputs);
        run.searchPath = new SearchPath(
                global("searchPath"), String.valueOf(argument("changelogFile")), run.classPath, run.inputs);
        run.reuse.requireSame(run.searchPath.digest + run.classPath.folders + run.classPath.provides("liquibase."));
        run.reuse.isSpoiled = isWhole || !run.classPath.isEmpty();
        run.channel.send("target",
                "url", overrides.unmasked(() -> argument("url")),
                "username", argument("username"),
                "inputs", settingsInputs);

        List<String> order = run.channel.receive();
        Login login = new Login(order);
        overrides.connectTo(login);
        ResourceAccessor accessor = run.searchPath.record(Scope.getCurrentScope().getResourceAccessor());
        Scope.child(Scope.Attr.resourceAccessor.name(), accessor, () -> {
            if (order.get(0).equals("plain")) {
                command.execute();
            } else if (isWhole) {
                runWhole(login, accessor);
            } else {
                new Conductor(run, command).update();
            }
        });
    }

    /** Opens the database with the call that these versions' own command line makes. */
    @SuppressWarnings("deprecation")
    private void runWhole(Login login, ResourceAccessor accessor) throws Exception {
        Database database = CommandLineUtils.createDatabaseObject(accessor, login.url, login.username, login.password,
                Overrides.DRIVER, argument("defaultCatalogName"), argument("defaultSchemaName"), true, true,
                global("databaseClass"), argument("driverPropertiesFile"), global("propertyProviderClass"),
                global("liquibaseCatalogName"), global("liquibaseSchemaName"), global("databaseChangelogTableName"),
                global("databaseChangelogLockTableName"));
        database.setLiquibaseTablespaceName(global("liquibaseTablespaceName"));
        ChangeExecListener listener = ChangeExecListenerUtils.getChangeExecListener(database, accessor,
                argument("changeExecListenerClass"), argument("changeExecListenerPropertiesFile"));
        Selection selection = new Selection(argument("contextFilter", "contexts"), argument("labelFilter", "labels"),
                argument("count"), argument("tag"), false);
        Liquibase liquibase = new Liquibase(argument("changelogFile"), accessor, database);
        Internals.set(liquibase, "changeLogParameters", new RecordingParameters(database, run.inputs, parameters()));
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
