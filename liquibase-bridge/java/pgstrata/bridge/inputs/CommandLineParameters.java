package pgstrata.bridge.inputs;

import java.util.LinkedHashMap;
import java.util.Map;
import liquibase.Scope;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.configuration.core.DefaultsFileValueProvider;
import liquibase.util.LiquibaseUtil;
import pgstrata.bridge.reflect.PrivateFields;
import pgstrata.bridge.reflect.ReflectiveCalls;

/** The changelog parameters that Liquibase's command line was given. */
public final class CommandLineParameters {
    private static final String PREFIX = "parameter.";

    private CommandLineParameters() {}

    /** An argument overrides the same parameter in a defaults file. */
    public static Map<String, Object> read() throws ReflectiveOperationException {
        Map<String, Object> parameters = new LinkedHashMap<>();
        Map<?, ?> fromArguments = Scope.getCurrentScope().get("javaProperties", Map.class);
        if (fromArguments == null) {
            // Before 4.21 the command line hands them over in this field.
            fromArguments = (Map<?, ?>) PrivateFields.getStaticIfPresent(
                    Class.forName("liquibase.integration.commandline.Main"), "newCliChangelogParameters");
        }
        if (fromArguments != null) {
            fromArguments.forEach((name, value) -> parameters.put(name.toString(), value));
        }
        if (LiquibaseUtil.getBuildVersion().startsWith("4.21.")) {
            // This version's update overlooks those of the defaults files.
            return parameters;
        }
        // Liquibase 5 keeps a command's defaults files apart from the providers of the whole JVM.
        LiquibaseConfiguration configuration = Scope.getCurrentScope().getSingleton(LiquibaseConfiguration.class);
        Object effective = ReflectiveCalls.callIfPresent(configuration, "getEffectiveProviders");
        for (Object source : effective == null ? configuration.getProviders() : (Iterable<?>) effective) {
            if (source instanceof DefaultsFileValueProvider) {
                ((Map<?, ?>) ReflectiveCalls.callIfPresent(source, "getMap")).forEach((key, value) -> {
                    if (key.toString().startsWith(PREFIX)) {
                        parameters.putIfAbsent(key.toString().substring(PREFIX.length()), value);
                    }
                });
            }
        }
        return parameters;
    }
}
