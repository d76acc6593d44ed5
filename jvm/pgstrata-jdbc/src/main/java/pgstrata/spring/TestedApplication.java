package pgstrata.spring;

import java.sql.SQLException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import javax.sql.DataSource;
import org.springframework.beans.factory.BeanFactoryUtils;
import org.springframework.cache.Cache;
import org.springframework.cache.CacheManager;
import org.springframework.context.ApplicationContext;
import org.springframework.util.ClassUtils;
import pgstrata.internal.Warnings;
import pgstrata.jdbc.Database;

/** The beans of one context that depend on what is in its databases. They are looked up at the first rewind. */
final class TestedApplication {
    private final ApplicationContext context;

    private Map<Database, List<DataSource>> dataSources;
    private SQLException connectionFailure;
    private List<JpaFactory> jpaFactories;
    private final List<Runnable> cacheEvictions = new ArrayList<>();
    private StartupScripts scripts;
    private boolean lacksScripts;

    TestedApplication(ApplicationContext context) {
        this.context = context;
    }

    synchronized Set<Database> databases() {
        if (dataSources == null) {
            findBeans();
        }
        return dataSources.keySet();
    }

    /** Why a data source could not be asked for its database, or null. */
    SQLException connectionFailure() {
        return connectionFailure;
    }

    /** Returns false if some ids that were taken in advance may still be handed out. */
    boolean forgetIds() {
        boolean isCertain = true;
        for (JpaFactory factory : jpaFactories) {
            isCertain &= factory.forgetIds();
        }
        return isCertain;
    }

    void discardConnectionsTo(Database database) throws SQLException {
        for (DataSource dataSource : dataSources.get(database)) {
            Pools.discardDeadConnections(dataSource);
        }
    }

    synchronized void forgetRows() {
        cacheEvictions.removeIf(eviction -> !succeeds(eviction));
        lacksScripts = true;
    }

    /** Runs the start's SQL scripts again if a rewind has undone them. */
    synchronized void restoreScripts() {
        if (lacksScripts) {
            lacksScripts = false;
            scripts.run();
        }
    }

    boolean hasScripts() {
        return !scripts.isEmpty();
    }

    private void findBeans() {
        // If beans are made lazily, this one must exist before the first connection, which it gives its settings.
        beans(StartupWatcher.LIQUIBASE);
        Map<Database, List<DataSource>> found = new LinkedHashMap<>();
        for (DataSource dataSource : beans(DataSource.class)) {
            try {
                for (Database database : Pools.databasesBehind(dataSource)) {
                    found.computeIfAbsent(database, key -> new ArrayList<>()).add(dataSource);
                }
            } catch (SQLException failure) {
                connectionFailure = failure;
            }
        }
        if (!found.isEmpty()) {
            jpaFactories = beans(JpaFactory.TYPES).stream().map(JpaFactory::new).collect(Collectors.toList());
            jpaFactories.forEach(factory -> cacheEvictions.add(factory::evictCache));
            beans(CacheManager.class).forEach(manager -> cacheEvictions.add(() -> invalidate(manager)));
            scripts = new StartupScripts(beans(StartupScripts.TYPES));
        }
        dataSources = found;
    }

    private static void invalidate(CacheManager manager) {
        for (String name : manager.getCacheNames()) {
            Cache cache = manager.getCache(name);
            if (cache != null) {
                cache.invalidate();
            }
        }
    }

    /**
     * A cache's server may have gone, or another context may have closed a JCache manager that they share. That must
     * not fail tests which never use the cache.
     */
    private static boolean succeeds(Runnable eviction) {
        try {
            eviction.run();
            return true;
        } catch (RuntimeException failure) {
            Warnings.print("@Rewind cannot empty one of the application's caches, and leaves it alone: " + failure);
            return false;
        }
    }

    private List<Object> beans(String... typeNames) {
        List<Object> beans = new ArrayList<>();
        for (String name : typeNames) {
            if (ClassUtils.isPresent(name, context.getClassLoader())) {
                beans.addAll(beans(ClassUtils.resolveClassName(name, context.getClassLoader())));
            }
        }
        return beans;
    }

    private <T> List<T> beans(Class<T> type) {
        return new ArrayList<>(BeanFactoryUtils.beansOfTypeIncludingAncestors(context, type, false, true)
                .values());
    }
}
