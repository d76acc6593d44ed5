package pgstrata.jdbc;

import java.lang.ref.WeakReference;
import java.lang.reflect.Method;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import javax.sql.DataSource;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.core.env.Environment;
import org.springframework.util.ClassUtils;
import pgstrata.internal.DataSources;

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

    /** The data source that Spring Boot would give to Liquibase, for a context without a bean. */
    private volatile Object mainDataSource;

    private final Set<String> liquibaseUsers = ConcurrentHashMap.newKeySet();
    private volatile boolean hasEmptyDatabase;

    SpringApplicationContext(ConfigurableApplicationContext context) {
        this.context = new WeakReference<>(context);
    }

    @Override
    public Object postProcessBeforeInitialization(Object made, String name) {
        if (LiquibaseBean.is(made)) {
            bean = new LiquibaseBean(made, name);
            markUrls(bean.dataSource());
            for (DataSource source : DataSources.within(bean.dataSource())) {
                DataSources.url(source)
                        .filter(url -> url.startsWith(Driver.PREFIX))
                        .map(url -> RoleLogin.user(
                                Driver.parametersOf(url),
                                DataSources.user(source).orElse(null)))
                        .ifPresent(liquibaseUsers::add);
            }
            if (hasEmptyDatabase) {
                bean.switchOn();
            }
        }
        return made;
    }

    @Override
    public Object postProcessAfterInitialization(Object made, String name) {
        if (made instanceof DataSource && markUrls(made) && (mainDataSource == null || isPrimary(name))) {
            mainDataSource = made;
        }
        return made;
    }

    /** Lets go of the beans, which refer to their context. */
    void close() {
        bean = null;
        mainDataSource = null;
    }

    @Override
    public boolean isOwnLogin(String user) {
        if (user.isEmpty() || !liquibaseUsers.isEmpty()) {
            return !user.isEmpty() && !liquibaseUsers.contains(user);
        }
        ConfigurableApplicationContext context = this.context.get();
        return context != null && !user.equals(context.getEnvironment().getProperty("spring.liquibase.user", user));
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
        Environment environment = context.getEnvironment();
        // A bean that is switched off has been passed over by now.
        boolean canBeanRun = asking != null && asking.runs();
        try {
            Map<String, String> settings = LiquibaseBean.connectionSettings(parameters, session(asking, environment));
            String user = environment.getProperty("spring.liquibase.user");
            if (user != null && !isOwnLogin(user)) {
                // What the application's role may do depends on who owns the tables.
                settings.put("username", user);
            }
            Map<String, Object> described =
                    asking == null ? LiquibaseBean.describe(environment, settings) : asking.describe(settings);
            return all.forSettings(Json.of(Map.of("bean", described)), LiquibaseBean.request(described, environment));
        } catch (LiquibaseSession.Obstacle obstacle) {
            if (!canBeanRun) {
                throw new SQLException(
                        "pgstrata cannot run the changelog, because " + obstacle.getMessage() + ". Switch Liquibase on,"
                                + " or give it a plain connection with spring.liquibase.url=jdbc:pgstrata:",
                        "08001");
            }
            return empty(obstacle.getMessage());
        } catch (Server.Refusal refusal) {
            if (!canBeanRun || refusal.obstacle == null) {
                throw refusal;
            }
            return empty(refusal.obstacle);
        }
    }

    private Map<String, String> session(LiquibaseBean asking, Environment environment)
            throws LiquibaseSession.Obstacle {
        if (asking != null) {
            return LiquibaseSession.settingsOf(asking.dataSource());
        }
        // With either of these, Spring Boot gives Liquibase a connection that comes from no pool.
        boolean isUnpooled = environment.containsProperty("spring.liquibase.url")
                || environment.containsProperty("spring.liquibase.user");
        Object source = mainDataSource;
        return isUnpooled || source == null ? Map.of() : LiquibaseSession.settingsOf(source);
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

    private boolean isPrimary(String name) {
        ConfigurableListableBeanFactory beans = context.get().getBeanFactory();
        return beans.containsBeanDefinition(name)
                && beans.getBeanDefinition(name).isPrimary();
    }

    /**
     * A pool opens connections on threads of its own, so only its URL can say which context they are for. Returns
     * whether it has found any URL without a recipe.
     */
    private boolean markUrls(Object dataSource) {
        boolean isFound = false;
        for (DataSource part : DataSources.within(dataSource)) {
            for (String property : URL_PROPERTIES) {
                String url = String.valueOf(call(part, "get" + property));
                isFound |= url.equals(Driver.PREFIX) || url.startsWith(Driver.PREFIX + "?");
                if (Driver.isUnmarked(url)) {
                    call(part, "set" + property, Driver.mark(url, mark));
                }
            }
        }
        return isFound;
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
