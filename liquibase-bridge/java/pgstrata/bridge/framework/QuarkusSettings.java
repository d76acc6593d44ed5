package pgstrata.bridge.framework;

import static pgstrata.bridge.reflect.ReflectiveCalls.call;
import static pgstrata.bridge.reflect.ReflectiveCalls.construct;

import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import pgstrata.bridge.protocol.NamedArguments;

/** Asks SmallRye Config, set up by Quarkus's own builder. */
final class QuarkusSettings {
    private static final String RUNTIME = "io.quarkus.runtime.";
    private static final SettingKey[] SETTINGS = {
        new SettingKey("enabled", "migrate-at-start"),
        new SettingKey("changeLog", "change-log"),
        new SettingKey("searchPath", "search-path"),
        new SettingKey("contexts", "contexts"),
        new SettingKey("labels", "labels"),
        new SettingKey("defaultSchema", "default-schema-name"),
        new SettingKey("liquibaseSchema", "liquibase-schema-name"),
        new SettingKey("liquibaseTablespace", "liquibase-tablespace-name"),
        new SettingKey("changeLogTable", "database-change-log-table-name"),
        new SettingKey("changeLogLockTable", "database-change-log-lock-table-name"),
        new SettingKey("dropFirst", "clean-at-start"),
        new SettingKey("allowDuplicates", "allow-duplicated-changeset-identifiers"),
        new SettingKey("secureParsing", "secure-parsing"),
    };
    private static final String PARAMETERS = "change-log-parameters.";
    private static final Pattern NAMED = Pattern.compile(
            "quarkus\\.liquibase\\.(?!change-log-parameters\\.)(\"[^\"]+\"|[^.]+)\\.(change-log|migrate-at-start)");
    private static final Pattern WORD = Pattern.compile("[\\w-]+");

    private final ClassLoader loader;
    private final FrameworkSettings settings;
    private Object config;

    QuarkusSettings(ClassLoader loader, FrameworkSettings settings) {
        this.loader = loader;
        this.settings = settings;
    }

    void resolve(NamedArguments request) throws ReflectiveOperationException {
        buildConfig(request);
        ((List<?>) call(config, "getProfiles")).forEach(profile -> settings.profiles.add(0, profile.toString()));
        settings.profilesOrigin = origin(request.is("isTest") ? "quarkus.test.profile" : "quarkus.profile");
        settings.isOpaque = text("quarkus.config.locations") != null;
        Collections.addAll(settings.files, ".env", "config/");
        settings.profiles.forEach(profile -> settings.files.add(".env-" + profile));
        settings.readOthers(request, this::text);

        Set<String> keys = new TreeSet<>();
        ((Iterable<?>) call(config, "getPropertyNames")).forEach(key -> keys.add(key.toString()));
        read("default", "", keys);
        for (String key : keys) {
            Matcher named = NAMED.matcher(key);
            if (named.matches()) {
                read(named.group(1).replace("\"", ""), named.group(1) + ".", keys);
            }
        }
    }

    private void buildConfig(NamedArguments request) throws ReflectiveOperationException {
        Class<?> modes = loader.loadClass(RUNTIME + "LaunchMode");
        if (request.is("isTest")) {
            try {
                call(modes, "set", modes.getField("TEST").get(null));
            } catch (NoSuchMethodException older) {
                call(
                        loader.loadClass(RUNTIME + "configuration.ProfileManager"),
                        "setLaunchMode",
                        modes.getField("TEST").get(null));
            }
        }
        String key = request.is("isTest") ? "quarkus.test.profile" : "quarkus.profile";
        String before = System.getProperty(key);
        if (request.get("profiles") != null) {
            System.setProperty(key, request.get("profiles"));
        }
        try {
            Object builder = call(loader.loadClass(RUNTIME + "configuration.ConfigUtils"), "emptyConfigBuilder");
            call(builder, "addDiscoveredSources");
            addYaml(builder);
            config = call(builder, "build");
            call(config, "getProfiles");
        } finally {
            // Otherwise Liquibase could later read it as a changelog property.
            System.getProperties().compute(key, (name, value) -> before);
        }
    }

    /** The extension quarkus-config-yaml adds its sources in a build step. */
    private void addYaml(Object builder) throws ReflectiveOperationException {
        for (String name : Arrays.asList("ApplicationYamlConfigBuilder", "YamlConfigBuilder")) {
            try {
                call(construct(loader, "io.quarkus.config.yaml.runtime." + name), "configBuilder", builder);
                return;
            } catch (ClassNotFoundException missing) {
                // The project has another version of the extension, or none.
            }
        }
    }

    private void read(String name, String segment, Set<String> keys) throws ReflectiveOperationException {
        FrameworkSettings.DataSource source = settings.dataSource(name);
        source.values.put("enabled", "false");
        source.values.put("changeLog", "db/changeLog.xml");
        for (String spelling : spellings(segment)) {
            String prefix = "quarkus.liquibase." + spelling;
            for (SettingKey setting : SETTINGS) {
                String key = prefix + setting.key;
                StringBuilder value = new StringBuilder(text(key) == null ? "" : text(key));
                for (int index = 0; text(key) == null && text(key + "[" + index + "]") != null; index++) {
                    value.append(index == 0 ? "" : ",").append(text(key + "[" + index + "]"));
                }
                source.put(setting.name, value, origin(text(key) == null ? key + "[0]" : key));
            }
            for (String key : Arrays.asList("username", "password")) {
                source.putConnection("quarkus.datasource." + key, text("quarkus.datasource." + spelling + key));
                source.putConnection("quarkus.liquibase." + key, text(prefix + key));
            }
            readPool("quarkus.datasource." + spelling, keys, source);
            source.put("kind", text("quarkus.datasource." + spelling + "db-kind"), null);
            for (String key : keys) {
                if (key.startsWith(prefix + PARAMETERS) && text(key) != null) {
                    source.parameters.put(
                            key.substring((prefix + PARAMETERS).length()).replace("\"", ""), text(key));
                }
            }
        }
        if ("false".equalsIgnoreCase(text("quarkus.liquibase.enabled"))) {
            source.values.put("enabled", "false");
        }
    }

    /** Its keys are given as those of the default data source. */
    private void readPool(String prefix, Set<String> keys, FrameworkSettings.DataSource source)
            throws ReflectiveOperationException {
        for (String key : keys) {
            if (key.startsWith(prefix + "jdbc.") || key.startsWith(prefix + "devservices.")) {
                source.putConnection("quarkus.datasource." + key.substring(prefix.length()), text(key));
            }
        }
        source.putConnection("quarkus.datasource.jdbc.url", text(prefix + "jdbc.url"));
        source.putConnection("quarkus.devservices.enabled", text("quarkus.devservices.enabled"));
    }

    /** A data source's name may stand in quotes or not. */
    private static List<String> spellings(String segment) {
        String name = segment.replaceAll("\"|\\.$", "");
        return WORD.matcher(name).matches()
                ? Arrays.asList("\"" + name + "\".", name + ".")
                : Collections.singletonList(segment);
    }

    private String text(String key) throws ReflectiveOperationException {
        return (String) call(call(config, "getOptionalValue", key, String.class), "orElse", (Object) null);
    }

    private String origin(String key) throws ReflectiveOperationException {
        return text(key) == null ? null : (String) call(call(config, "getConfigValue", key), "getConfigSourceName");
    }
}
