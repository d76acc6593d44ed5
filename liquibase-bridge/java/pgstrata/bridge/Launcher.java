package pgstrata.bridge;

import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.lang.reflect.InvocationTargetException;
import java.net.URL;
import java.net.URLClassLoader;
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
    private Launcher() {}

    /** Takes the paths of two pipes: one for commands, and one for the structured log. */
    public static void main(String[] pipes) throws Exception {
        Wire wire = new Wire(new FileInputStream(pipes[0]), new FileOutputStream(pipes[1]));
        // Without its pgstrata the JVM has no purpose, even in the middle of a changeset.
        wire.listen(() -> Runtime.getRuntime().halt(1));
        try {
            List<String> start = wire.receive();
            String[] arguments = start.subList(1, start.size()).toArray(new String[0]);
            run(liquibaseLoader(arguments), arguments, wire);
        } catch (Exception | LinkageError problem) {
            wire.send(Failure.describe(problem, null));
        }
        System.exit(0);
    }

    private static void run(ClassLoader liquibase, String[] arguments, Wire wire) throws Exception {
        URL jar = Launcher.class.getProtectionDomain().getCodeSource().getLocation();
        Thread.currentThread().setContextClassLoader(liquibase);
        Callable<List<String>> commands = wire::receive;
        Consumer<Map<String, Object>> log = wire::send;
        new URLClassLoader(new URL[] {jar}, liquibase)
                .loadClass("pgstrata.bridge.Bridge")
                .getMethod("run", String[].class, Callable.class, Consumer.class)
                .invoke(null, arguments, commands, log);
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
