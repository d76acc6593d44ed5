package pgstrata.bridge.setup;

import java.io.File;
import java.lang.reflect.Proxy;
import java.nio.file.Path;
import java.sql.Connection;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Supplier;
import liquibase.Liquibase;
import liquibase.Scope;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.database.Database;
import liquibase.database.DatabaseFactory;
import liquibase.database.jvm.JdbcConnection;
import liquibase.resource.ClassLoaderResourceAccessor;
import liquibase.resource.CompositeResourceAccessor;
import liquibase.resource.ResourceAccessor;
import pgstrata.bridge.inputs.GlobalSettings;
import pgstrata.bridge.inputs.InputRecorder;
import pgstrata.bridge.inputs.LoadedCodeRecorder;
import pgstrata.bridge.inputs.RecordingParameters;
import pgstrata.bridge.inputs.SearchPath;
import pgstrata.bridge.inputs.UserClassPath;
import pgstrata.bridge.plan.UpdateContext;
import pgstrata.bridge.protocol.Channel;
import pgstrata.bridge.protocol.Failure;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.protocol.NamedArguments;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.reflect.ReflectiveCalls;
import pgstrata.bridge.session.ConnectionInfo;
import pgstrata.bridge.session.DefaultSchema;
import pgstrata.bridge.session.MissingSchema;
import pgstrata.bridge.session.SessionSetUp;
import pgstrata.bridge.update.ChangeSetSelection;
import pgstrata.bridge.update.JvmReusability;
import pgstrata.bridge.update.StepwiseUpdate;
import pgstrata.bridge.update.WholeUpdate;

/**
 * Runs a project's Liquibase through its Java API, as the project's framework does at start-up. Files are found by
 * the framework's own resource accessor, so the history gets the names that the application would write.
 */
public final class ApplicationBridge {
    /** The request's settings that go into the cache key. The others only select changesets. */
    private static final List<String> HASHED_SETTINGS = Arrays.asList(
            "defaultSchema",
            "liquibaseSchema",
            "liquibaseTablespace",
            "changeLogTable",
            "changeLogLockTable",
            "dropFirst",
            "clearChecksums",
            "testRollback",
            "setsSearchPath");

    private final JvmReusability reusability = new JvmReusability();
    private final ClassLoader loader = Thread.currentThread().getContextClassLoader();
    private boolean hasServedRequest;
    /** What went wrong inside the intercepted command, or null. */
    private Throwable problem;

    /** Takes the words of a {@link NamedArguments}, and returns the last entry. */
    @SuppressWarnings("unchecked")
    public Map<String, Object> run(String[] words, Callable<List<String>> commands, Consumer<Map<String, Object>> log) {
        NamedArguments request = new NamedArguments(Arrays.asList(words));
        Channel channel = new Channel(commands, log);
        InputRecorder inputs = new InputRecorder(channel::send);
        LoadedCodeRecorder loadedCode =
                new LoadedCodeRecorder((Supplier<List<Object[]>>) loader, request.paths("resources"), inputs);
        OverridingValueProvider overrides = new OverridingValueProvider();
        LiquibaseConfiguration configuration = Scope.getCurrentScope().getSingleton(LiquibaseConfiguration.class);
        configuration.registerProvider(overrides);
        if (hasServedRequest) {
            JvmReusability.resetLiquibaseCaches();
        } else if (!request.is("whole")) {
            SettingLookups.speedUp(configuration);
        }
        hasServedRequest = true;
        problem = null;
        try {
            update(request, newContext(request, channel, inputs, loadedCode), overrides);
        } catch (Exception | Error thrown) {
            problem = thrown;
        }
        configuration.unregisterProvider(overrides);
        if (problem instanceof Error || loadedCode.hasProjectClasses()) {
            reusability.setReusable(false);
        }
        return channel.lastEntry(problem, inputs.lastOpened()).with("reusable", reusability.isReusable());
    }

    /** Called while a resident JVM idles. */
    public void warmUp(BooleanSupplier isRequestWaiting) {
        reusability.warmUp().run(isRequestWaiting);
    }

    private static UpdateContext newContext(
            NamedArguments request, Channel channel, InputRecorder inputs, LoadedCodeRecorder loadedCode) {
        GlobalSettings settings = new GlobalSettings(inputs);
        for (String name : HASHED_SETTINGS) {
            settings.add(name, request.get(name));
        }
        UserClassPath classPath = new UserClassPath(request.paths("resources"), inputs);
        boolean likeSpring = request.get("accessor").equals("like-spring");
        SearchPath searchPath = new SearchPath(request.paths("resources"), request.paths("folder"), likeSpring, inputs);
        return new UpdateContext(channel, inputs, settings, classPath, searchPath, loadedCode);
    }

    @SuppressWarnings("deprecation")
    private void update(NamedArguments request, UpdateContext context, OverridingValueProvider overrides)
            throws Exception {
        if (request.is("hasExtensions") || context.classPath.providesService("liquibase.")) {
            context.loadedCode.markAffectsEveryStep();
        }
        reusability.requireSameClassPath(String.valueOf(context.classPath.providesService("liquibase.")));
        reusability.setReusable(false);
        context.channel.send(JsonObject.event("target").with("inputs", new ArrayList<>()));

        List<String> command = context.channel.receive();
        boolean isPlain = command.get(0).equals("plain");
        ResourceAccessor accessor = context.searchPath.wrap(createResourceAccessor(request));
        Connection connection = new ConnectionInfo(command).openWithDriverOf(loader);
        Database database = createDatabase(request, SessionSetUp.begin(command).applyTo(connection));
        try {
            Liquibase liquibase = new Liquibase(request.get("changeLog"), accessor, database);
            PrivateFields.set(
                    liquibase,
                    "changeLogParameters",
                    new RecordingParameters(database, context.inputs, request.pairs("parameter")));
            if (request.is("dropFirst")) {
                dropAll(liquibase);
            }
            if (request.is("clearChecksums")) {
                liquibase.clearCheckSums();
            }
            ChangeSetSelection selection = new ChangeSetSelection(
                    request.get("contexts"),
                    request.get("labels"),
                    request.get("count"),
                    request.get("tag"),
                    request.is("testRollback"));
            if (isPlain) {
                selection.update(liquibase);
            } else if (request.is("whole")) {
                new WholeUpdate(context, selection, null).run(liquibase);
            } else {
                updateStepByStep(context, overrides, () -> selection.update(liquibase));
            }
        } finally {
            database.getConnection().close();
        }
    }

    private static void dropAll(Liquibase liquibase) throws Exception {
        try {
            liquibase.dropAll();
        } catch (Exception thrown) {
            MissingSchema.addSearchPath(thrown, liquibase.getDatabase());
            throw thrown;
        }
    }

    /** Takes over the update command that the API sets up. */
    private void updateStepByStep(
            UpdateContext context, OverridingValueProvider overrides, Scope.ScopedRunner<?> update) throws Exception {
        AtomicBoolean isTakenOver = new AtomicBoolean();
        overrides.intercept(command -> {
            isTakenOver.set(true);
            try {
                command.validate();
                new StepwiseUpdate(context, reusability, command).run();
            } catch (Exception | Error thrown) {
                problem = thrown;
            }
            // The update is done, so this keeps Liquibase from running the command itself.
            throw new CancellationException();
        });
        try {
            update.run();
        } catch (Exception thrown) {
            if (!isTakenOver.get()) {
                throw thrown;
            }
        }
        if (!isTakenOver.get()) {
            throw new Failure.Unsupported("its API does not use the update command", null);
        }
    }

    private Database createDatabase(NamedArguments request, Connection connection) throws Exception {
        Database database =
                DatabaseFactory.getInstance().findCorrectDatabaseImplementation(new JdbcConnection(connection));
        if (request.get("defaultSchema") != null) {
            database.setDefaultSchemaName(request.get("defaultSchema"));
        }
        if (request.get("liquibaseSchema") != null) {
            database.setLiquibaseSchemaName(request.get("liquibaseSchema"));
        }
        if (request.get("liquibaseTablespace") != null) {
            database.setLiquibaseTablespaceName(request.get("liquibaseTablespace"));
        }
        if (request.get("changeLogTable") != null) {
            database.setDatabaseChangeLogTableName(request.get("changeLogTable"));
        }
        if (request.get("changeLogLockTable") != null) {
            database.setDatabaseChangeLogLockTableName(request.get("changeLogLockTable"));
        }
        if (request.is("setsSearchPath")) {
            DefaultSchema.putOnSearchPath(request.get("defaultSchema"), database);
        }
        return database;
    }

    private ResourceAccessor createResourceAccessor(NamedArguments request) throws ReflectiveOperationException {
        // Liquibase treats a URLClassLoader specially. An application's class loader is not one, so this hides ours.
        ClassLoader plain = new ClassLoader(loader) {};
        String kind = request.get("accessor");
        if (kind.equals("spring")) {
            Object resources =
                    ReflectiveCalls.construct(loader, "org.springframework.core.io.DefaultResourceLoader", plain);
            return (ResourceAccessor)
                    ReflectiveCalls.construct(loader, "liquibase.integration.spring.SpringResourceAccessor", resources);
        } else if (kind.equals("micronaut")) {
            Object environment = Proxy.newProxyInstance(
                    loader,
                    new Class<?>[] {loader.loadClass("io.micronaut.context.env.Environment")},
                    (proxy, method, arguments) -> plain);
            return (ResourceAccessor)
                    ReflectiveCalls.construct(loader, "io.micronaut.liquibase.LiquibaseResourceAccessor", environment);
        }
        List<ResourceAccessor> accessors = new ArrayList<>();
        if (!kind.equals("folders")) {
            accessors.add(new ClassLoaderResourceAccessor(plain));
        }
        for (Path folder : request.paths("folder")) {
            accessors.add(folderAccessor(folder.toAbsolutePath().normalize().toFile()));
        }
        return accessors.size() == 1
                ? accessors.get(0)
                : new CompositeResourceAccessor(accessors.toArray(new ResourceAccessor[0]));
    }

    private ResourceAccessor folderAccessor(File folder) throws ReflectiveOperationException {
        try {
            return (ResourceAccessor)
                    ReflectiveCalls.construct(loader, "liquibase.resource.DirectoryResourceAccessor", folder);
        } catch (ClassNotFoundException older) {
            return (ResourceAccessor) ReflectiveCalls.construct(
                    loader, "liquibase.resource.FileSystemResourceAccessor", (Object) new File[] {folder});
        }
    }
}
