package pgstrata.bridge;

import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.lang.reflect.InvocationTargetException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Paths;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Consumer;

/**
 * The JVM's entry point. It loads Liquibase as the {@code liquibase} command does, and the bridge on top.
 *
 * <p>This class and the bridge have different class loaders, so only the JDK's types pass between them.
 */
public final class Launcher {
    private Object bridge;
    private boolean hasSucceeded;

    private Launcher() {}

    /**
     * Takes {@code once} and the paths of two pipes, for commands and for the structured log. Or it takes
     * {@code resident} and what {@link Resident} needs.
     */
    public static void main(String[] arguments) throws Exception {
        if (arguments[0].equals("resident")) {
            new Resident(Paths.get(arguments[1]), Long.parseLong(arguments[2])).serve(new Launcher());
        } else {
            new Launcher().serve(new Wire(new FileInputStream(arguments[1]), new FileOutputStream(arguments[2])));
        }
        System.exit(0);
    }

    /** Serves one request, and returns whether this JVM is fit for another. */
    @SuppressWarnings("unchecked")
    boolean serve(Wire wire) {
        // Without its pgstrata the JVM has no purpose, even in the middle of a changeset.
        wire.listen(() -> Runtime.getRuntime().halt(1));
        wire.send(Fields.of("event", "ready"));
        Map<String, Object> last;
        try {
            List<String> start = wire.receive();
            String[] arguments = start.subList(1, start.size()).toArray(new String[0]);
            bridge = bridge == null ? load(arguments) : bridge;
            Callable<List<String>> commands = wire::receive;
            Consumer<Map<String, Object>> log = wire::send;
            last = (Map<String, Object>) bridge.getClass()
                    .getMethod("run", String[].class, Callable.class, Consumer.class)
                    .invoke(bridge, arguments, commands, log);
        } catch (Exception | LinkageError problem) {
            last = Failure.describe(problem, null);
        }
        hasSucceeded |= last.get("event").equals("finished");
        boolean stays = Boolean.TRUE.equals(last.remove("reusable")) && hasSucceeded;
        wire.end(last);
        return stays;
    }

    private static Object load(String[] arguments) throws Exception {
        ClassLoader liquibase = liquibaseLoader(arguments);
        URL jar = Launcher.class.getProtectionDomain().getCodeSource().getLocation();
        Thread.currentThread().setContextClassLoader(liquibase);
        Class<?> type = new URLClassLoader(new URL[] {jar}, liquibase).loadClass("pgstrata.bridge.Bridge");
        return type.getConstructor().newInstance();
    }

    /** Runs Liquibase's own launcher up to the point where it has made its class loader. */
    private static ClassLoader liquibaseLoader(String[] arguments) throws Exception {
        Interception interception = new Interception(arguments);
        interception.start();
        interception.join();
        if (interception.loader == null) {
            throw new InvocationTargetException(interception.problem);
        }
        return interception.loader;
    }

    private static final class Interception extends Thread {
        private final String[] arguments;
        private ClassLoader loader;
        private Throwable problem;

        Interception(String[] arguments) {
            this.arguments = Arrays.copyOf(arguments, arguments.length);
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
