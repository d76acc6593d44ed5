package pgstrata.bridge;

import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.lang.reflect.InvocationTargetException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import pgstrata.bridge.classloading.ProjectClassLoader;
import pgstrata.bridge.framework.FrameworkSettings;
import pgstrata.bridge.protocol.Failure;
import pgstrata.bridge.protocol.JsonObject;
import pgstrata.bridge.protocol.LineTransport;
import pgstrata.bridge.protocol.NamedArguments;

/**
 * The JVM's entry point. It loads Liquibase as the {@code liquibase} command does, or from a project's class path,
 * and the bridge on top.
 *
 * <p>This class and the bridge have different class loaders, so only the JDK's types pass between them.
 */
public final class Launcher {
    private Object bridge;
    private ClassLoader liquibase;
    /** Null unless pgstrata has sent a class path with {@code load}. */
    private ProjectClassLoader loader;

    private boolean hasSucceeded;

    private Launcher() {}

    /**
     * Takes {@code once} and the paths of two pipes, for commands and for the structured log. Or it takes
     * {@code resident} and what {@link ResidentServer} needs. A fourth argument names a {@link ClassArchive} to write.
     */
    public static void main(String[] arguments) throws Exception {
        Launcher launcher = new Launcher();
        if (arguments[0].equals("resident")) {
            new ResidentServer(Paths.get(arguments[1]), Long.parseLong(arguments[2])).serve(launcher);
        } else {
            launcher.serve(new LineTransport(new FileInputStream(arguments[1]), new FileOutputStream(arguments[2])));
        }
        if (arguments.length > 3 && launcher.hasSucceeded) {
            ClassArchive.write(Paths.get(arguments[3]), launcher.liquibase);
        }
        // A shutdown hook of the user's code must not keep a JVM that no one watches any more.
        Runtime.getRuntime().halt(0);
    }

    /** Makes later requests faster. It returns soon after one has come. */
    void warmUp(BooleanSupplier isRequestWaiting) throws ReflectiveOperationException {
        bridge.getClass().getMethod("warmUp", BooleanSupplier.class).invoke(bridge, isRequestWaiting);
    }

    /** Serves one request, and returns whether this JVM is fit for another. */
    boolean serve(LineTransport transport) {
        // If pgstrata has gone, no one can use the result, so the JVM stops even in the middle of a changeset.
        transport.listen(() -> Runtime.getRuntime().halt(1));
        transport.send(JsonObject.event("ready"));
        Map<String, Object> last;
        try {
            last = handleRequest(transport);
        } catch (Exception | LinkageError problem) {
            last = Failure.describe(problem, null);
        }
        if (loader != null) {
            last.put("classes", loader.projectClasses());
        }
        hasSucceeded |= last.get("event").equals("finished");
        boolean isReusable = Boolean.TRUE.equals(last.remove("reusable")) && hasSucceeded;
        transport.sendLast(last);
        return isReusable;
    }

    @SuppressWarnings("unchecked")
    private Map<String, Object> handleRequest(LineTransport transport) throws Exception {
        List<String> command = transport.receive();
        NamedArguments classPath = null;
        if (command.get(0).equals("load")) {
            classPath = new NamedArguments(command);
            loader = loader == null ? new ProjectClassLoader(classPath) : loader;
            loader.useFoldersOf(classPath);
            command = transport.receive();
        }
        List<String> words = new ArrayList<>(command.subList(1, command.size()));
        if (command.get(0).equals("describe")) {
            FrameworkSettings settings = FrameworkSettings.resolve(new NamedArguments(words), loader);
            return settings.describe(loader.resources(), loader.getURLs());
        }
        boolean isApplication = command.get(0).equals("application");
        if (isApplication) {
            words.addAll(0, parametersOfFramework(new NamedArguments(command), classPath));
            classPath.all("resources").forEach(folder -> words.add("resources=" + folder));
        }
        if (bridge == null) {
            liquibase = loader == null ? liquibaseLoader(words.subList(1, words.size())) : loader;
            bridge = loadBridge(isApplication ? "ApplicationBridge" : "CommandLineBridge", liquibase);
        }
        Callable<List<String>> commands = transport::receive;
        Consumer<Map<String, Object>> log = transport::send;
        return (Map<String, Object>) bridge.getClass()
                .getMethod("run", String[].class, Callable.class, Consumer.class)
                .invoke(bridge, words.toArray(new String[0]), commands, log);
    }

    /** pgstrata keeps only a hash of the parameters, so the framework is asked for them again. */
    private static List<String> parametersOfFramework(NamedArguments request, NamedArguments classPath)
            throws Exception {
        List<String> words = new ArrayList<>();
        if (request.get("parametersDigest") == null) {
            return words;
        }
        try (ProjectClassLoader own = new ProjectClassLoader(classPath)) {
            FrameworkSettings.DataSource source =
                    FrameworkSettings.resolve(request, own).dataSource(request.get("dataSource"));
            if (!request.get("parametersDigest").equals(source.parametersDigest())) {
                throw new Failure.Drift("the changelog's parameters changed while pgstrata was running");
            }
            source.parameters.forEach((name, value) -> words.add("parameter=" + name + "=" + value));
        }
        return words;
    }

    private static Object loadBridge(String name, ClassLoader liquibase) throws Exception {
        URL jar = Launcher.class.getProtectionDomain().getCodeSource().getLocation();
        Thread.currentThread().setContextClassLoader(liquibase);
        Class<?> type = new URLClassLoader(new URL[] {jar}, liquibase).loadClass("pgstrata.bridge.setup." + name);
        return type.getConstructor().newInstance();
    }

    /** Runs Liquibase's own launcher up to the point where it has made its class loader. */
    private static ClassLoader liquibaseLoader(List<String> arguments) throws Exception {
        ClassLoaderInterceptor interceptor = new ClassLoaderInterceptor(arguments);
        interceptor.start();
        interceptor.join();
        if (interceptor.loader == null) {
            throw new InvocationTargetException(interceptor.problem);
        }
        return interceptor.loader;
    }

    private static final class ClassLoaderInterceptor extends Thread {
        private final String[] arguments;
        private ClassLoader loader;
        private Throwable problem;

        ClassLoaderInterceptor(List<String> arguments) {
            this.arguments = arguments.toArray(new String[0]);
        }

        @Override
        public void run() {
            try {
                Class.forName("liquibase.integration.commandline.LiquibaseLauncher")
                        .getMethod("main", String[].class)
                        .invoke(null, (Object) arguments);
            } catch (ReflectiveOperationException | LinkageError stopped) {
                problem = stopped;
            }
        }

        @Override
        public void setContextClassLoader(ClassLoader made) {
            loader = made;
            throw new IllegalStateException("the launcher has done its part");
        }
    }
}
