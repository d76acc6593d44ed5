package pgstrata.jdbc;

import java.lang.ref.WeakReference;
import java.lang.reflect.Method;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.sql.DataSource;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.util.ClassUtils;

/**
 * One Spring context's view of {@code jdbc:pgstrata:}. It marks the context's data sources, and reads each
 * {@code SpringLiquibase} bean just before that bean asks for its first connection.
 */
final class SpringApplicationContext implements Application, BeanPostProcessor {
    private static final List<String> URL_PROPERTIES = List.of("JdbcUrl", "Url", "URL");

    /** The driver keeps this object for good, and must not keep a closed context alive with it. */
    private final WeakReference<ConfigurableApplicationContext> context;

    private final String mark = Driver.register(this);
    private final Map<String, Database> databases = new HashMap<>();
    /** The bean that was set up last, and so the one that is connecting. */
    private volatile LiquibaseBean bean;

    private volatile String connectionSchema;
    private volatile boolean hasEmptyDatabase;

    SpringApplicationContext(ConfigurableApplicationContext context) {
        this.context = new WeakReference<>(context);
    }

    @Override
    public Object postProcessBeforeInitialization(Object made, String name) {
        if (LiquibaseBean.is(made)) {
            bean = new LiquibaseBean(made, name);
            markUrl(bean.dataSource());
            if (hasEmptyDatabase) {
                bean.switchOn();
            }
        }
        return made;
    }

    @Override
    public Object postProcessAfterInitialization(Object made, String name) {
        if (made instanceof DataSource) {
            markUrl(made);
        }
        return made;
    }

    /** Lets go of the bean, which refers to its context. */
    void close() {
        bean = null;
    }

    @Override
    public Database database(String parameters, Databases all) throws SQLException {
        if (!databases.containsKey(parameters)) {
            databases.put(parameters, lease(parameters, all));
        }
        return databases.get(parameters);
    }

    private Database lease(String parameters, Databases all) throws SQLException {
        ConfigurableApplicationContext context = this.context.get();
        LiquibaseBean asking = bean;
        if (context == null) {
            return Database.lease("");
        } else if (asking == null && expectsBean(context)) {
            return empty("the database was wanted before the SpringLiquibase bean was set up");
        } else if (asking != null && asking.obstacle() != null) {
            return empty(asking.obstacle());
        }
        Map<String, String> settings = LiquibaseBean.connectionSettings(parameters, connectionSchema);
        Map<String, Object> described =
                asking == null ? LiquibaseBean.describe(context.getEnvironment(), settings) : asking.describe(settings);
        try {
            String json = Json.of(Map.of("bean", described));
            return all.forSettings(json, LiquibaseBean.request(described, context.getEnvironment()));
        } catch (Server.Refusal refusal) {
            if (asking == null || !asking.runs() || !refusal.needsApplication()) {
                throw refusal;
            }
            return empty(Server.Refusal.NEEDS_APPLICATION);
        }
    }

    /** Where pgstrata cannot be sure to make what the bean would, the bean does it, at its usual speed. */
    private Database empty(String reason) throws SQLException {
        hasEmptyDatabase = true;
        if (bean != null) {
            bean.switchOn();
        }
        Database database = Database.leaseUnmigrated(Server.get());
        database.leaveChangelogToApplication(reason);
        return database;
    }

    private static boolean expectsBean(ConfigurableApplicationContext context) {
        ClassLoader loader = context.getClassLoader();
        return ClassUtils.isPresent(LiquibaseBean.TYPE, loader)
                && context.getBeanFactory()
                                .getBeanNamesForType(
                                        ClassUtils.resolveClassName(LiquibaseBean.TYPE, loader), true, false)
                                .length
                        > 0;
    }

    /** A pool opens connections on threads of its own, so only its URL can say which context they are for. */
    private void markUrl(Object dataSource) {
        for (String property : URL_PROPERTIES) {
            Object url = call(dataSource, "get" + property);
            if (url instanceof String && Driver.isUnmarked((String) url)) {
                call(dataSource, "set" + property, Driver.mark((String) url, mark));
                connectionSchema = (String) call(dataSource, "getSchema");
                return;
            }
        }
    }

    /** Returns null if there is no such method, or if it refuses, as the setters of a running pool do. */
    private static Object call(Object owner, String name, String... arguments) {
        try {
            Method method = arguments.length == 0
                    ? owner.getClass().getMethod(name)
                    : owner.getClass().getMethod(name, String.class);
            return method.invoke(owner, (Object[]) arguments);
        } catch (ReflectiveOperationException | RuntimeException refused) {
            return null;
        }
    }
}
