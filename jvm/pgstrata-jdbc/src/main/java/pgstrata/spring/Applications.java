package pgstrata.spring;

import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.springframework.beans.BeansException;
import org.springframework.context.ApplicationContext;
import org.springframework.context.ConfigurableApplicationContext;
import pgstrata.jdbc.Database;

/** The contexts that are running. Spring keeps many at a time, and several may share a database. */
final class Applications {
    private static final Map<ApplicationContext, TestedApplication> RUNNING = new IdentityHashMap<>();

    private Applications() {}

    /** Also takes note of a context that is new. */
    static synchronized TestedApplication of(ApplicationContext context) {
        forgetClosed();
        return RUNNING.computeIfAbsent(context, TestedApplication::new);
    }

    static List<TestedApplication> using(Database database) {
        List<TestedApplication> all;
        synchronized (Applications.class) {
            forgetClosed();
            all = new ArrayList<>(RUNNING.values());
        }
        all.removeIf(application -> !uses(application, database));
        return all;
    }

    private static boolean uses(TestedApplication application, Database database) {
        try {
            return application.databases().contains(database);
        } catch (BeansException broken) {
            // A lazy bean of some other context cannot be made. Its own tests will say so.
            return false;
        }
    }

    private static void forgetClosed() {
        RUNNING.keySet()
                .removeIf(context -> context instanceof ConfigurableApplicationContext
                        && !((ConfigurableApplicationContext) context).isActive());
    }
}
