package pgstrata.starter;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;

/** Calls an application's main method. The JVM ends when its Spring context is ready, or when the method has ended. */
public final class Launcher {
    private Launcher() {}

    /** Takes the name of the main class's source file, as a class name. */
    public static void main(String[] words) throws ReflectiveOperationException {
        Method main;
        try {
            main = Class.forName(words[0] + "Kt").getDeclaredMethod("main", String[].class);
        } catch (ClassNotFoundException | NoSuchMethodException noKotlin) {
            main = Class.forName(words[0]).getDeclaredMethod("main", String[].class);
        }
        // It would run the application again in a class loader of its own.
        System.setProperty("spring.devtools.restart.enabled", "false");
        main.setAccessible(true);
        int exit = 0;
        try {
            main.invoke(null, (Object) Request.arguments());
        } catch (InvocationTargetException failure) {
            Throwable cause = failure;
            while (cause.getCause() != null) {
                cause = cause.getCause();
            }
            System.err.println(cause);
            exit = 1;
        }
        System.out.flush();
        // Its threads would keep the JVM alive.
        Runtime.getRuntime().halt(exit);
    }
}
