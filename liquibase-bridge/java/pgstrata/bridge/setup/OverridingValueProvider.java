package pgstrata.bridge.setup;

import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;
import liquibase.command.CommandScope;
import liquibase.configuration.AbstractConfigurationValueProvider;
import liquibase.configuration.ProvidedValue;
import pgstrata.bridge.session.ConnectionInfo;

/**
 * Overrides the user's settings for where Liquibase connects, and turns off its analytics and reports. The user's URL
 * is replaced from the start, so Liquibase cannot reach that database even if the bridge fails to intercept it.
 */
final class OverridingValueProvider extends AbstractConfigurationValueProvider {
    private static final String COMMAND = "liquibase.command.";

    private final Map<String, Object> globalValues = new HashMap<>();
    /** By the last part of the key, which may have a command's name before it. */
    private final Map<String, Object> commandValues = new HashMap<>();

    private Consumer<CommandScope> interceptor;

    OverridingValueProvider() {
        globalValues.put("liquibase.analytics.enabled", false);
        globalValues.put("liquibase.license.utility.enabled", false);
        globalValues.put("liquibase.reports.enabled", false);
        globalValues.put("liquibase.hub.mode", "off");
        globalValues.put("liquibase.showBanner", false);
        commandValues.put("url", "pgstrata:none");
    }

    /** Has {@code task} called with the first command, when that is set up and has not yet run. */
    void intercept(Consumer<CommandScope> task) {
        interceptor = task;
    }

    /** Reads a command's argument as the user set it. */
    <T> T withoutOverrides(Supplier<T> reading) {
        Map<String, Object> masks = new HashMap<>(commandValues);
        commandValues.clear();
        try {
            return reading.get();
        } finally {
            commandValues.putAll(masks);
        }
    }

    void connectTo(ConnectionInfo connectionInfo, String driver) {
        commandValues.put("url", connectionInfo.url);
        commandValues.put("username", connectionInfo.username);
        commandValues.put("password", connectionInfo.password);
        commandValues.put("driver", driver);
    }

    @Override
    public void validate(CommandScope command) {
        Consumer<CommandScope> task = interceptor;
        interceptor = null;
        if (task != null) {
            task.accept(command);
        }
    }

    @Override
    public int getPrecedence() {
        return Integer.MAX_VALUE / 2;
    }

    @Override
    public ProvidedValue getProvidedValue(String... keys) {
        String key = keys.length == 0 ? "" : keys[0];
        Object value =
                key.startsWith(COMMAND) ? commandValues.get(key.replaceFirst(".*\\.", "")) : globalValues.get(key);
        return value == null ? null : new ProvidedValue(key, key, value, "pgstrata", this);
    }
}
