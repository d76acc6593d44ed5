package pgstrata.bridge.framework;

import static pgstrata.bridge.reflect.ReflectiveCalls.call;

import java.util.Arrays;
import java.util.Collection;
import java.util.Map;
import pgstrata.bridge.protocol.NamedArguments;

/** Asks a Micronaut environment, which is started without its application context. */
final class MicronautSettings {
    private static final String PREFIX = "liquibase.datasources";
    private static final String TEST_CONTAINER = "test-resources.containers.postgres";
    private static final SettingKey[] SETTINGS = {
        new SettingKey("enabled", "enabled"),
        new SettingKey("changeLog", "change-log"),
        new SettingKey("contexts", "contexts"),
        new SettingKey("labels", "labels"),
        new SettingKey("tag", "tag"),
        new SettingKey("defaultSchema", "default-schema"),
        new SettingKey("liquibaseSchema", "liquibase-schema"),
        new SettingKey("liquibaseTablespace", "liquibase-tablespace"),
        new SettingKey("changeLogTable", "database-change-log-table"),
        new SettingKey("changeLogLockTable", "database-change-log-lock-table"),
        new SettingKey("dropFirst", "drop-first"),
        new SettingKey("testRollback", "test-rollback-on-update"),
    };

    private final ClassLoader loader;
    private final FrameworkSettings settings;
    private Object environment;

    MicronautSettings(ClassLoader loader, FrameworkSettings settings) {
        this.loader = loader;
        this.settings = settings;
    }

    void resolve(NamedArguments request) throws ReflectiveOperationException {
        startEnvironment(request);
        ((Collection<?>) call(environment, "getActiveNames")).forEach(name -> settings.profiles.add(name.toString()));
        settings.isOpaque = text("micronaut.config.files") != null;
        settings.files.add("config/");
        settings.readOthers(request, this::text);
        Object raw = loader.loadClass("io.micronaut.core.naming.conventions.StringConvention")
                .getField("RAW")
                .get(null);
        for (Object name : (Collection<?>) call(environment, "getPropertyEntries", PREFIX)) {
            FrameworkSettings.DataSource source = settings.dataSource(name.toString());
            String prefix = PREFIX + "." + name + ".";
            for (SettingKey setting : SETTINGS) {
                source.put(setting.name, text(prefix + setting.key), origin(prefix + setting.key));
            }
            if ("false".equalsIgnoreCase(text("liquibase.enabled"))) {
                source.values.put("enabled", "false");
            }
            for (String key : Arrays.asList("url", "user", "username", "password")) {
                source.putConnection(PREFIX + ".default." + key, text(prefix + key));
            }
            readAll("datasources." + name, "datasources.default.", raw, source);
            readAll(TEST_CONTAINER, TEST_CONTAINER + ".", raw, source);
            // Micronaut binds a map with its keys as they were written.
            ((Map<?, ?>) call(environment, "getProperties", prefix + "parameters", raw))
                    .forEach((key, value) -> source.parameters.put(key.toString(), String.valueOf(value)));
        }
    }

    /** Its keys are given as those of the default data source. */
    private void readAll(String prefix, String givenPrefix, Object convention, FrameworkSettings.DataSource source)
            throws ReflectiveOperationException {
        for (Object key : ((Map<?, ?>) call(environment, "getProperties", prefix, convention)).keySet()) {
            source.putConnection(givenPrefix + key, text(prefix + "." + key));
        }
    }

    private void startEnvironment(NamedArguments request) throws ReflectiveOperationException {
        String profiles = request.get("profiles");
        String names = (request.is("isTest") ? "test," : "") + (profiles == null ? "" : profiles);
        Object builder = call(loader.loadClass("io.micronaut.context.ApplicationContext"), "builder");
        call(builder, "classLoader", loader);
        // Otherwise Micronaut deduces environments from this JVM's stack trace, and probes the network for a cloud
        // provider.
        call(builder, "deduceEnvironment", false);
        call(builder, "banner", false);
        call(builder, "environments", (Object) (names.isEmpty() ? new String[0] : names.split(",")));
        if (request.get("defaultProfile") != null) {
            call(builder, "defaultEnvironments", (Object)
                    request.get("defaultProfile").split(","));
        }
        environment = call(call(builder, "build"), "getEnvironment");
        call(environment, "start");
    }

    private String text(String key) throws ReflectiveOperationException {
        return (String) call(call(environment, "getProperty", key, String.class), "orElse", (Object) null);
    }

    /** The name of the property source with the highest precedence among those that have the key. */
    private String origin(String key) throws ReflectiveOperationException {
        String origin = null;
        int highest = Integer.MIN_VALUE;
        for (Object source : (Collection<?>) call(environment, "getPropertySources")) {
            for (Object written : (Iterable<?>) source) {
                int order = (Integer) call(source, "getOrder");
                if (FrameworkSettings.letters(written.toString()).equals(FrameworkSettings.letters(key))
                        && order >= highest) {
                    highest = order;
                    origin = call(source, "getName").toString();
                }
            }
        }
        return origin;
    }
}
