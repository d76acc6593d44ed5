package pgstrata.spring;

import java.sql.SQLException;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.WeakHashMap;
import java.util.function.Consumer;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.context.event.ApplicationFailedEvent;
import org.springframework.boot.context.event.ApplicationReadyEvent;
import org.springframework.context.ApplicationContext;
import org.springframework.context.ApplicationContextInitializer;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.event.ContextClosedEvent;
import pgstrata.internal.DataSources;
import pgstrata.internal.Reflection;
import pgstrata.jdbc.Database;
import pgstrata.jdbc.OpenDatabases;

/**
 * Notes what each Spring Boot context writes to pgstrata's databases as it starts, because a rewind takes that away.
 * It watches every context, since one that starts for a class without {@link Rewind} is kept for those with it.
 */
public final class StartupWatcher implements ApplicationContextInitializer<ConfigurableApplicationContext> {
    static final String LIQUIBASE = "liquibase.integration.spring.SpringLiquibase";

    private static final Map<Database, Set<String>> CREATED_OBJECTS = new WeakHashMap<>();
    private static final Set<Database> WITH_ROWS = Collections.newSetFromMap(new WeakHashMap<>());
    private static final ThreadLocal<ReadyAction> ON_READY = new ThreadLocal<>();

    @Override
    public void initialize(ConfigurableApplicationContext context) {
        Startup startup = new Startup();
        context.getBeanFactory().addBeanPostProcessor(startup);
        OpenDatabases.watchClients(startup);
        context.addApplicationListener(event -> {
            if (event instanceof ApplicationReadyEvent
                    && ((ApplicationReadyEvent) event).getApplicationContext() == context) {
                startup.finish();
                announceReady(context);
            } else if (event instanceof ApplicationFailedEvent
                    || event instanceof ContextClosedEvent && event.getSource() == context) {
                startup.stopWatching();
            }
        });
    }

    /** The tables, functions and changesets that applications have added to it as they started. */
    static synchronized List<String> objectsCreatedIn(Database database) {
        return List.copyOf(CREATED_OBJECTS.getOrDefault(database, Set.of()));
    }

    /** Whether an application has written rows to one of them as it started, since this was last asked. */
    static synchronized boolean takeNoteOfRows(Collection<Database> databases) {
        return WITH_ROWS.removeAll(databases);
    }

    /** The action is run whenever a context has started on this thread, until it is replaced by null. */
    static void onReadyInThisThread(ReadyAction action) {
        ON_READY.set(action);
    }

    private static synchronized void record(Database database, WriteMonitor writes) {
        CREATED_OBJECTS.computeIfAbsent(database, key -> new TreeSet<>()).addAll(writes.createdObjects());
        if (writes.hasSeenRows()) {
            WITH_ROWS.add(database);
        }
    }

    private static void announceReady(ApplicationContext context) {
        Applications.of(context);
        try {
            if (ON_READY.get() != null) {
                ON_READY.get().run(context);
            }
        } catch (SQLException | IllegalStateException refused) {
            // The first test tries again and reports it. Here it would spoil the context for other classes.
        }
    }

    interface ReadyAction {
        void run(ApplicationContext context) throws SQLException;
    }

    /** One context's start. It watches each database that gets a connection in that time. */
    private static final class Startup implements BeanPostProcessor, Consumer<Database> {
        private final Map<Database, WriteMonitor> monitors = new HashMap<>();
        private volatile boolean isOver;

        @Override
        public synchronized void accept(Database database) {
            if (!isOver) {
                monitors.computeIfAbsent(database, WriteMonitor::new);
            }
        }

        @Override
        public Object postProcessBeforeInitialization(Object bean, String name) {
            if (!isOver && (Reflection.is(bean, LIQUIBASE) || StartupScripts.isInitializer(bean))) {
                attributeWrites(WriteMonitor.Writer.APPLICATION);
            }
            return bean;
        }

        @Override
        public Object postProcessAfterInitialization(Object bean, String name) {
            if (isOver) {
                return bean;
            } else if (Reflection.is(bean, LIQUIBASE)) {
                attributeWrites(WriteMonitor.Writer.LIQUIBASE);
            } else if (StartupScripts.isInitializer(bean)) {
                attributeWrites(WriteMonitor.Writer.SCRIPTS);
            }
            // Connections to a database's own URL pass by pgstrata, so they are not announced.
            DataSources.within(bean).stream()
                    .flatMap(dataSource -> DataSources.url(dataSource).stream())
                    .forEach(url -> OpenDatabases.at(url).ifPresent(this));
            return bean;
        }

        synchronized void finish() {
            attributeWrites(WriteMonitor.Writer.APPLICATION);
            monitors.forEach(StartupWatcher::record);
            stopWatching();
        }

        synchronized void stopWatching() {
            isOver = true;
            OpenDatabases.unwatchClients(this);
            monitors.values().forEach(WriteMonitor::close);
            monitors.clear();
        }

        private synchronized void attributeWrites(WriteMonitor.Writer writer) {
            monitors.values().forEach(monitor -> monitor.attributeTo(writer));
        }
    }
}
