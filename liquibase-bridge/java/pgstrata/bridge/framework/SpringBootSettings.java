package pgstrata.bridge.framework;

import static pgstrata.bridge.reflect.ReflectiveCalls.call;
import static pgstrata.bridge.reflect.ReflectiveCalls.callGetter;
import static pgstrata.bridge.reflect.ReflectiveCalls.construct;
import static pgstrata.bridge.reflect.ReflectiveCalls.firstClass;

import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Map;
import pgstrata.bridge.protocol.NamedArguments;

/** Asks Spring Boot 2.4 and later, with the steps that it takes before it makes an application context. */
final class SpringBootSettings {
    private static final String BOOT = "org.springframework.boot.";
    private static final String PREFIX = "spring.liquibase.";
    private static final SettingKey[] SETTINGS = {
        new SettingKey("enabled", "enabled", "isEnabled"),
        new SettingKey("changeLog", "change-log", "getChangeLog"),
        new SettingKey("contexts", "contexts", "getContexts"),
        new SettingKey("labels", "label-filter", "getLabelFilter", "getLabels"),
        new SettingKey("tag", "tag", "getTag"),
        new SettingKey("defaultSchema", "default-schema", "getDefaultSchema"),
        new SettingKey("liquibaseSchema", "liquibase-schema", "getLiquibaseSchema"),
        new SettingKey("liquibaseTablespace", "liquibase-tablespace", "getLiquibaseTablespace"),
        new SettingKey("changeLogTable", "database-change-log-table", "getDatabaseChangeLogTable"),
        new SettingKey("changeLogLockTable", "database-change-log-lock-table", "getDatabaseChangeLogLockTable"),
        new SettingKey("dropFirst", "drop-first", "isDropFirst"),
        new SettingKey("clearChecksums", "clear-checksums", "isClearChecksums"),
        new SettingKey("testRollback", "test-rollback-on-update", "isTestRollbackOnUpdate"),
    };

    private static final String[] CONNECTION_KEYS = {
        PREFIX + "url",
        PREFIX + "user",
        PREFIX + "password",
        "spring.docker.compose.file",
        "spring.r2dbc.url",
        "spring.r2dbc.username"
    };

    private final ClassLoader loader;
    private final FrameworkSettings settings;
    private Object environment;
    private Object binder;

    SpringBootSettings(ClassLoader loader, FrameworkSettings settings) {
        this.loader = loader;
        this.settings = settings;
    }

    void resolve(NamedArguments request) throws ReflectiveOperationException {
        loadEnvironment(request);
        Collections.addAll(settings.profiles, (String[]) call(environment, "getActiveProfiles"));
        settings.profilesOrigin = origin("spring.profiles.active");
        if (settings.profiles.isEmpty()) {
            Collections.addAll(settings.profiles, (String[]) call(environment, "getDefaultProfiles"));
            settings.profiles.remove("default");
            settings.profilesOrigin = origin("spring.profiles.default");
        }

        settings.readOthers(request, this::text);

        FrameworkSettings.DataSource source = settings.dataSource("default");
        Object texts =
                call(loader.loadClass(BOOT + "context.properties.bind.Bindable"), "mapOf", String.class, String.class);
        Object pool = call(call(binder, "bind", "spring.datasource", texts), "orElse", Collections.emptyMap());
        ((Map<?, ?>) pool).forEach((key, value) -> source.putConnection("spring.datasource." + key, value));
        for (String key : CONNECTION_KEYS) {
            source.putConnection(key, text(key));
        }
        Object properties;
        try {
            properties = call(
                    binder,
                    "bindOrCreate",
                    "spring.liquibase",
                    firstClass(
                            loader,
                            BOOT + "liquibase.autoconfigure.LiquibaseProperties",
                            BOOT + "autoconfigure.liquibase.LiquibaseProperties"));
        } catch (ClassNotFoundException noModule) {
            // Spring Boot 4 runs Liquibase only with its module spring-boot-liquibase.
            source.put("enabled", false, null);
            return;
        }
        for (SettingKey setting : SETTINGS) {
            Object value = callGetter(properties, setting.getters);
            source.put(setting.name, value, origin(PREFIX + setting.key));
        }
        Map<?, ?> parameters = (Map<?, ?>) call(properties, "getParameters");
        if (parameters != null) {
            parameters.forEach((name, value) -> source.parameters.put(name.toString(), String.valueOf(value)));
        }
    }

    private void loadEnvironment(NamedArguments request) throws ReflectiveOperationException {
        environment = construct(loader, "org.springframework.core.env.StandardEnvironment");
        Object sources = call(environment, "getPropertySources");
        if (request.get("profiles") != null) {
            call(sources, "addFirst", source("pgstrata", "spring.profiles.active", request.get("profiles")));
        }
        if (request.get("defaultProfile") != null) {
            call(
                    sources,
                    "addLast",
                    source("defaultProperties", "spring.profiles.default", request.get("defaultProfile")));
        }
        String json = "SpringApplicationJsonEnvironmentPostProcessor";
        call(
                firstClass(loader, BOOT + "support." + json, BOOT + "env." + json)
                        .getConstructor()
                        .newInstance(),
                "postProcessEnvironment",
                environment,
                null);
        call(
                loader.loadClass(BOOT + "context.config.ConfigDataEnvironmentPostProcessor"),
                "applyTo",
                environment,
                recordingResourceLoader(),
                null,
                new ArrayList<String>());
        call(loader.loadClass(BOOT + "context.properties.source.ConfigurationPropertySources"), "attach", environment);
        binder = call(loader.loadClass(BOOT + "context.properties.bind.Binder"), "get", environment);
        for (Object source : (Iterable<?>) sources) {
            settings.isOpaque |= !call(source, "getName")
                    .toString()
                    .matches("(?s)Config resource '(class path resource|file) .*|pgstrata|configurationProperties"
                            + "|defaultProperties|system(Properties|Environment)|spring\\.application\\.json");
        }
        String imports = text("spring.config.import");
        settings.isOpaque |= imports != null && imports.matches("(?s).*\\b(?!optional|classpath|file)[\\w-]+:.*");
    }

    private Object recordingResourceLoader() throws ReflectiveOperationException {
        Object real = construct(loader, "org.springframework.core.io.DefaultResourceLoader", loader);
        Class<?>[] types = {loader.loadClass("org.springframework.core.io.ResourceLoader")};
        return Proxy.newProxyInstance(loader, types, (proxy, method, arguments) -> {
            if (method.getName().equals("getResource")
                    && arguments[0].toString().startsWith("file:")) {
                settings.files.add(arguments[0].toString().substring("file:".length()));
            }
            return method.invoke(real, arguments);
        });
    }

    private Object source(String name, String key, String value) throws ReflectiveOperationException {
        Map<String, String> values = Collections.singletonMap(key, value);
        return construct(loader, "org.springframework.core.env.MapPropertySource", name, values);
    }

    private String text(String key) throws ReflectiveOperationException {
        return (String) call(call(binder, "bind", key, String.class), "orElse", (Object) null);
    }

    private String origin(String key) throws ReflectiveOperationException {
        String types = BOOT + "context.properties.source.";
        Object sources = call(loader.loadClass(types + "ConfigurationPropertySources"), "get", environment);
        for (Object source : (Iterable<?>) sources) {
            for (String spelling : new String[] {key, key + "[0]"}) {
                Object name = call(loader.loadClass(types + "ConfigurationPropertyName"), "of", spelling);
                Object property = call(source, "getConfigurationProperty", name);
                if (property != null) {
                    return String.valueOf(call(property, "getOrigin"));
                }
            }
        }
        return null;
    }
}
