package pgstrata.spring;

import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.springframework.util.ClassUtils;
import pgstrata.internal.Reflection;
import pgstrata.internal.Warnings;

/**
 * An {@code EntityManagerFactory}, which remembers rows in its second-level cache and takes ids in blocks.
 *
 * <p>A rewound sequence gives out the same blocks again, so the rest of a block that is in memory would collide with
 * later ids. Hibernate keeps a block in an optimizer, and takes a new one when the optimizer's state is null.
 */
final class JpaFactory {
    static final String[] TYPES = {"jakarta.persistence.EntityManagerFactory", "javax.persistence.EntityManagerFactory"
    };

    private static final String SESSION_FACTORY = "org.hibernate.engine.spi.SessionFactoryImplementor";
    private static final String OPTIMIZERS = "org.hibernate.id.enhanced.";
    /** Hibernate 5.6, 6 and 7 all keep the whole state of these in the same two fields. */
    private static final Set<String> RESETTABLE = Set.of(
            OPTIMIZERS + "PooledOptimizer",
            OPTIMIZERS + "PooledLoOptimizer",
            OPTIMIZERS + "HiLoOptimizer",
            OPTIMIZERS + "LegacyHiLoAlgorithmOptimizer");
    /** What can hold a block of ids, or wrap something that does. */
    private static final Set<String> ID_SOURCES = Set.of(
            "org.hibernate.generator.Generator",
            "org.hibernate.id.IdentifierGenerator",
            "org.hibernate.id.CompositeNestedGeneratedValueGenerator$GenerationPlan",
            OPTIMIZERS + "Optimizer");

    private final Object factory;
    /** Null for another provider than Hibernate. */
    private final Object sessionFactory;

    private final List<Object> optimizers = new ArrayList<>();
    /** A class that may hold ids and cannot be reset, or null. */
    private String obstacle;

    private boolean hasWarned;

    JpaFactory(Object factory) {
        this.factory = factory;
        sessionFactory = unwrapHibernate(factory);
        if (sessionFactory == null) {
            obstacle = "a JPA provider other than Hibernate";
            return;
        }
        try {
            Set<Object> seen = Collections.newSetFromMap(new IdentityHashMap<>());
            for (Object persister : persisters()) {
                String getter = Reflection.has(persister, "getGenerator") ? "getGenerator" : "getIdentifierGenerator";
                findOptimizers(Reflection.call(persister, getter), seen);
            }
        } catch (IllegalStateException unknownVersion) {
            obstacle = "this version of Hibernate (" + unknownVersion.getMessage() + ")";
        }
    }

    /** Returns false if some ids that were taken in advance may still be handed out. */
    boolean forgetIds() {
        for (Object optimizer : optimizers) {
            if (!Reflection.clear(optimizer, "noTenantState") || !Reflection.clear(optimizer, "tenantSpecificState")) {
                obstacle = optimizer.getClass().getName();
            }
        }
        if (obstacle != null && !hasWarned) {
            hasWarned = true;
            Warnings.print("@Rewind lets sequences count on from test to test, because it cannot reset the ids of "
                    + obstacle + ". If that takes its ids from a table, give it an allocationSize of 1.");
        }
        return obstacle == null;
    }

    void evictCache() {
        Object cache = Reflection.call(sessionFactory == null ? factory : sessionFactory, "getCache");
        if (cache != null) {
            // The standard method leaves Hibernate's cached collections and queries.
            Reflection.call(cache, sessionFactory == null ? "evictAll" : "evictAllRegions");
        }
    }

    private static Object unwrapHibernate(Object factory) {
        try {
            Class<?> type =
                    ClassUtils.forName(SESSION_FACTORY, factory.getClass().getClassLoader());
            return Reflection.call(factory, "unwrap", type);
        } catch (ClassNotFoundException | IllegalStateException otherProvider) {
            return null;
        }
    }

    /** Collections count too, since an id bag has a generator of its own. */
    private List<Object> persisters() {
        List<Object> persisters = new ArrayList<>();
        if (Reflection.has(sessionFactory, "getMappingMetamodel")) {
            Object model = Reflection.call(sessionFactory, "getMappingMetamodel");
            Consumer<Object> add = persisters::add;
            Reflection.call(model, "forEachEntityDescriptor", add);
            Reflection.call(model, "forEachCollectionDescriptor", add);
        } else {
            Object model = Reflection.call(sessionFactory, "getMetamodel");
            persisters.addAll(((Map<?, ?>) Reflection.call(model, "entityPersisters")).values());
            persisters.addAll(((Map<?, ?>) Reflection.call(model, "collectionPersisters")).values());
        }
        return persisters;
    }

    private void findOptimizers(Object source, Set<Object> seen) {
        if (source == null || ID_SOURCES.stream().noneMatch(type -> Reflection.is(source, type)) || !seen.add(source)) {
            return;
        }
        String name = source.getClass().getName();
        boolean isOptimizer = Reflection.is(source, OPTIMIZERS + "Optimizer");
        if (RESETTABLE.contains(name)) {
            optimizers.add(source);
        } else if (isOptimizer ? !name.equals(OPTIMIZERS + "NoopOptimizer") : !name.startsWith("org.hibernate.")) {
            obstacle = name;
        }
        Reflection.partsOf(source).forEach(part -> findOptimizers(part, seen));
    }
}
