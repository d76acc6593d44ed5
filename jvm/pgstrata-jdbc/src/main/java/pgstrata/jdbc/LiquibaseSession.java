package pgstrata.jdbc;

import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.springframework.aop.framework.Advised;
import org.springframework.aop.framework.AopProxyUtils;
import pgstrata.internal.Reflection;

/** What a data source does to a session before Liquibase gets it, as the settings that make pgstrata do the same. */
final class LiquibaseSession {
    private static final String SPRING = "org.springframework.jdbc.datasource.";
    private static final String ROUTER = SPRING + "lookup.AbstractRoutingDataSource";
    /** They hand on the connection of their target as it is. */
    private static final List<String> WRAPPERS = List.of(
            SPRING + "TransactionAwareDataSourceProxy",
            SPRING + "LazyConnectionDataSourceProxy",
            SPRING + "DelegatingDataSource");
    /** A subclass may override these, and add what it likes. */
    private static final Set<String> HARMLESS_OVERRIDES = Set.of("close", "determineCurrentLookupKey", "toString");

    private static final Set<String> DRIVERS = Set.of("pgstrata.jdbc.Driver", "org.postgresql.Driver");
    private static final Pattern HARMLESS_QUERY =
            Pattern.compile("(?i)\\s*(/\\*[^*]*\\*/)?\\s*select\\s+(\\d+|'\\w*'|version\\(\\)|now\\(\\))[\\s;]*");
    private static final Pattern HARMLESS_INTERCEPTORS = Pattern.compile(
            "(\\s*(org\\.apache\\.tomcat\\.jdbc\\.pool\\.interceptor\\.)?(ConnectionState|ResetAbandonedTimer"
                    + "|SlowQueryReport|SlowQueryReportJmx|StatementCache|StatementFinalizer)(\\([^)]*\\))?\\s*;?)*");

    private LiquibaseSession() {}

    /** The settings for all but the URL. */
    static Map<String, String> settingsOf(Object source) throws Obstacle {
        if (source instanceof Advised) {
            Object target = AopProxyUtils.getSingletonTarget(source);
            if (target == null || ((Advised) source).getAdvisors().length > 0) {
                throw new Obstacle("is a proxy that may run SQL of its own");
            }
            return settingsOf(target);
        }
        for (PoolKind kind : PoolKind.values()) {
            if (isPlain(source, kind.type)) {
                return ofPool(source, kind);
            }
        }
        for (String wrapper : WRAPPERS) {
            if (isPlain(source, wrapper)) {
                return settingsOf(Reflection.call(source, "getTargetDataSource"));
            }
        }
        if (isPlain(source, ROUTER)) {
            return ofRouter(source);
        }
        throw new Obstacle(
                source == null
                        ? "is not set"
                        : "is a " + source.getClass().getName() + ", which may run SQL of its own");
    }

    /** It is not known which target Liquibase will get, so all must be alike. */
    private static Map<String, String> ofRouter(Object router) throws Obstacle {
        List<Object> targets = new ArrayList<>(
                ((Map<?, ?>) Reflection.fields(router).getOrDefault("resolvedDataSources", Map.of())).values());
        Stream.ofNullable(Reflection.fields(router).get("resolvedDefaultDataSource"))
                .forEach(targets::add);
        Map<String, String> first = settingsOf(targets.isEmpty() ? null : targets.get(0));
        for (Object target : targets) {
            if (!settingsOf(target).equals(first)) {
                throw new Obstacle("routes to pools that set their sessions up differently");
            }
        }
        return first;
    }

    private static Map<String, String> ofPool(Object pool, PoolKind kind) throws Obstacle {
        Map<String, Object> fields = fieldsOf(pool, kind);
        requireHarmless(fields, fieldsOf(newPool(pool, kind), kind), kind);
        Map<String, String> settings = new TreeMap<>();
        for (String name : List.of("dataSourceProperties", "dbProperties", "connectionProperties")) {
            if (fields.get(name) instanceof Map) {
                addDriverProperties((Map<?, ?>) fields.get(name), settings);
            }
        }
        List<String> statements = new ArrayList<>();
        for (String name : List.of("connectionInitSql", "initSQL", "connectionInitSqls")) {
            Object sql = fields.getOrDefault(name, List.of());
            (sql instanceof Collection ? (Collection<?>) sql : List.of(sql))
                    .forEach(one -> statements.add(one.toString()));
        }
        statements.removeIf(String::isBlank);
        Object schema = fields.getOrDefault("schema", fields.get("defaultSchema"));
        boolean commits = !Boolean.FALSE.equals(fields.getOrDefault("isAutoCommit", fields.get("defaultAutoCommit")))
                || Boolean.TRUE.equals(fields.get("isIsolateInternalQueries")) && !statements.isEmpty();
        if (!commits && (schema != null || !statements.isEmpty())) {
            throw new Obstacle("sets its sessions up without auto-commit, so a rollback may undo that");
        }
        if (schema != null && kind == PoolKind.DBCP) {
            // DBCP sets the schema after its init SQL, and leaves a search path alone that already leads there.
            String name = "'" + schema.toString().replace("'", "''") + "'";
            statements.add("SELECT set_config('search_path', quote_ident(" + name + "), false)"
                    + " WHERE current_schema() IS DISTINCT FROM " + name);
        } else if (schema != null) {
            settings.put("connectionSchema", schema.toString());
        }
        if (!statements.isEmpty()) {
            // A comment at the end of a statement would swallow the semicolon after it.
            statements.replaceAll(sql -> sql.contains("--") ? sql + "\n" : sql);
            settings.put("initSql", String.join(";\n", statements));
        }
        return settings;
    }

    private static void addDriverProperties(Map<?, ?> properties, Map<String, String> settings) {
        properties.forEach((name, value) -> {
            if (!name.toString().matches("(?i)user|.*password")) {
                settings.put("driver." + name, value.toString());
            }
        });
    }

    private static void requireHarmless(Map<String, Object> fields, Map<String, Object> usual, PoolKind kind)
            throws Obstacle {
        for (Map.Entry<String, Object> field : fields.entrySet()) {
            if (!isHarmless(field.getKey(), field.getValue(), usual.get(field.getKey()), kind)) {
                throw new Obstacle("has the setting " + field.getKey() + ", which may change what Liquibase does");
            }
        }
    }

    private static boolean isHarmless(String name, Object value, Object usual, PoolKind kind) {
        switch (name) {
            case "connectionTestQuery":
            case "validationQuery":
                return HARMLESS_QUERY.matcher(value.toString()).matches();
            case "jdbcInterceptors":
                return HARMLESS_INTERCEPTORS.matcher(value.toString()).matches();
            case "driverClassName":
                return DRIVERS.contains(value);
            case "driver":
                return DRIVERS.contains(value.getClass().getName());
            case "defaultReadOnly":
                return Boolean.FALSE.equals(value);
            default:
                return kind.knows(name) || Objects.equals(value, usual);
        }
    }

    private static Map<String, Object> fieldsOf(Object pool, PoolKind kind) throws Obstacle {
        if (kind != PoolKind.TOMCAT) {
            Map<String, Object> fields = Reflection.fields(pool, classNamed(pool, kind.type));
            if (fields.isEmpty()) {
                throw new Obstacle("cannot be read");
            }
            return fields;
        }
        Object properties = Reflection.call(pool, "getPoolProperties");
        if (!isPlain(properties, "org.apache.tomcat.jdbc.pool.PoolProperties")) {
            throw new Obstacle(
                    "takes its settings from a " + properties.getClass().getName());
        }
        return Reflection.fields(properties);
    }

    private static Object newPool(Object pool, PoolKind kind) throws Obstacle {
        try {
            return classNamed(pool, kind.type).getConstructor().newInstance();
        } catch (ReflectiveOperationException unknownVersion) {
            throw new Obstacle("cannot be read: " + unknownVersion);
        }
    }

    /** Whether it is of this class, or of a subclass that behaves like it. */
    private static boolean isPlain(Object source, String name) {
        Class<?> known = classNamed(source, name);
        if (known == null) {
            return false;
        }
        List<String> inherited = new ArrayList<>();
        for (Class<?> type = known; type != null; type = type.getSuperclass()) {
            methodsOf(type).forEach(inherited::add);
        }
        Stream.of(known.getMethods()).map(Method::getName).forEach(inherited::add);
        inherited.removeAll(HARMLESS_OVERRIDES);
        return Stream.<Class<?>>iterate(source.getClass(), type -> type != known, Class::getSuperclass)
                .flatMap(LiquibaseSession::methodsOf)
                .noneMatch(inherited::contains);
    }

    private static Stream<String> methodsOf(Class<?> type) {
        return Stream.of(type.getDeclaredMethods())
                .filter(method -> !Modifier.isPrivate(method.getModifiers()))
                .map(Method::getName);
    }

    /** The object's class or one of its superclasses, or null. */
    private static Class<?> classNamed(Object object, String name) {
        Class<?> type = object == null ? null : object.getClass();
        while (type != null && !type.getName().equals(name)) {
            type = type.getSuperclass();
        }
        return type;
    }

    /** Why pgstrata cannot make the session that the data source would. */
    static final class Obstacle extends Exception {
        private static final long serialVersionUID = 1;

        Obstacle(String predicate) {
            super("Liquibase's data source " + predicate);
        }
    }
}
