package pgstrata.jdbc;

import java.lang.reflect.Field;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.core.env.Environment;
import org.springframework.util.ReflectionUtils;
import pgstrata.internal.Reflection;

/** A {@code SpringLiquibase} bean, read by reflection since its fields differ from version to version. */
final class LiquibaseBean {
    static final String TYPE = "liquibase.integration.spring.SpringLiquibase";
    /** The name that pgstrata has for a setting, the bean's field, and the key under {@code spring.liquibase}. */
    private static final String[][] SETTINGS = {
        {"changeLog", "changeLog", "change-log"},
        {"contexts", "contexts", "contexts"},
        {"labels", "labels", "labels"},
        {"labels", "labelFilter", "label-filter"},
        {"tag", "tag", "tag"},
        {"defaultSchema", "defaultSchema", "default-schema"},
        {"liquibaseSchema", "liquibaseSchema", "liquibase-schema"},
        {"liquibaseTablespace", "liquibaseTablespace", "liquibase-tablespace"},
        {"changeLogTable", "databaseChangeLogTable", "database-change-log-table"},
        {"changeLogLockTable", "databaseChangeLogLockTable", "database-change-log-lock-table"},
        {"testRollback", "testRollbackOnUpdate", "test-rollback-on-update"},
    };
    /** A subclass that overrides one of these does more than its settings say. */
    private static final List<String> HOOKS = List.of(
            "createLiquibase",
            "createDatabase",
            "createResourceOpener",
            "performUpdate",
            "afterPropertiesSet",
            "getChangeLog",
            "getContexts",
            "getDefaultSchema");
    /** Their subclasses only close the data source afterwards, or run on another thread. */
    private static final List<String> PLAIN_PACKAGES =
            List.of("org.springframework.boot.", "tech.jhipster.", "io.github.jhipster.config.");

    private final Object bean;
    private final String name;

    LiquibaseBean(Object bean, String name) {
        this.bean = bean;
        this.name = name;
    }

    static boolean is(Object bean) {
        return Reflection.is(bean, TYPE);
    }

    /** The settings that come from Liquibase's connection. {@code ofSession} are those of its data source. */
    static Map<String, String> connectionSettings(String urlParameters, Map<String, String> ofSession) {
        Map<String, String> settings = new TreeMap<>(ofSession);
        settings.put("url", "jdbc:postgresql:///?" + urlParameters.replaceAll("(^|&)(user|\\w*password)=[^&]*", ""));
        return settings;
    }

    /** The {@code application} of a lease, as JSON. */
    static String request(Map<String, Object> described, Environment environment) {
        return Json.of(Map.of("bean", described, "profiles", List.of(environment.getActiveProfiles())));
    }

    /** For a context without a bean, as with {@code spring.liquibase.enabled=false}. */
    static Map<String, Object> describe(Environment environment, Map<String, String> settings) {
        Binder binder = Binder.get(environment);
        for (String[] setting : SETTINGS) {
            binder.bind("spring.liquibase." + setting[2], String[].class)
                    .ifBound(values -> settings.put(setting[0], String.join(",", values)));
        }
        Map<String, String> parameters = binder.bind(
                        "spring.liquibase.parameters", Bindable.mapOf(String.class, String.class))
                .orElse(Map.of());
        return describe("spring.liquibase", settings, parameters);
    }

    Map<String, Object> describe(Map<String, String> settings) {
        for (String[] setting : SETTINGS) {
            Object value = get(setting[1]);
            if (value != null && !Boolean.FALSE.equals(value)) {
                settings.put(setting[0], value.toString());
            }
        }
        return describe("the bean " + name, settings, (Map<?, ?>) get("parameters"));
    }

    /** Why only the bean itself can do what it does, or null. */
    String obstacle() {
        for (Class<?> type = bean.getClass(); !type.getName().equals(TYPE); type = type.getSuperclass()) {
            String subclass = type.getName();
            boolean isPlain = PLAIN_PACKAGES.stream().anyMatch(subclass::startsWith);
            if (!isPlain && Stream.of(type.getDeclaredMethods()).anyMatch(own -> HOOKS.contains(own.getName()))) {
                return subclass + " changes how SpringLiquibase works";
            }
        }
        if (Boolean.TRUE.equals(get("dropFirst")) && runs()) {
            return "the bean " + name + " drops everything first";
        }
        return get("customizer") == null ? null : "the bean " + name + " has a customizer";
    }

    Object dataSource() {
        return get("dataSource");
    }

    boolean runs() {
        return !Boolean.FALSE.equals(get("shouldRun"));
    }

    /** Tests that switch it off count on pgstrata for the changelog. */
    void switchOn() {
        ReflectionUtils.setField(field("shouldRun"), bean, true);
    }

    private static Map<String, Object> describe(String source, Map<String, String> settings, Map<?, ?> parameters) {
        settings.values().removeIf(Objects::isNull);
        Map<String, String> texts = new TreeMap<>();
        if (parameters != null) {
            parameters.forEach((key, value) -> texts.put(key.toString(), value == null ? null : value.toString()));
        }
        texts.values().removeIf(Objects::isNull);
        return new TreeMap<>(Map.of("name", source, "settings", settings, "parameters", texts));
    }

    private Object get(String name) {
        Field field = field(name);
        return field == null ? null : ReflectionUtils.getField(field, bean);
    }

    private Field field(String name) {
        Field field = ReflectionUtils.findField(bean.getClass(), name);
        if (field != null) {
            ReflectionUtils.makeAccessible(field);
        }
        return field;
    }
}
