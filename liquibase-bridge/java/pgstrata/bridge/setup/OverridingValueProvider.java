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
 * The settings on which pgstrata has the last word: where Liquibase connects, and that it reports to no one.
 * The user's URL is masked from the start, so not even a Liquibase that the bridge fails to drive can reach it.
 */
final class OverridingValueProvider extends AbstractConfigurationValueProvider {
    private static final String COMMAND = "liquibase.command.";

    private final Map<String, Object> global = new HashMap<>();
    /** By the last part of the key, which may have a command's name before it. */
    private final Map<String, Object> ofCommands = new HashMap<>();
    private Consumer<CommandScope> onCommand;

    OverridingValueProvider() {
        global.put("liquibase.analytics.enabled", false);
        global.put("liquibase.license.utility.enabled", false);
        global.put("liquibase.reports.enabled", false);
        global.put("liquibase.hub.mode", "off");
        global.put("liquibase.showBanner", false);
        ofCommands.put("url", "pgstrata:none");
    }

    /** Has {@code task} called with the first command, when that is set up and has not yet run. */
    void intercept(Consumer<CommandScope> task) {
        onCommand = task;
    }

    /** Reads a setting as the user has it. */
    <T> T unmasked(Supplier<T> reading) {
        Map<String, Object> masks = new HashMap<>(ofCommands);
        ofCommands.clear();
        try {
            return reading.get();
        } finally {
            ofCommands.putAll(masks);
        }
    }

    void connectTo(ConnectionInfo login) {
        ofCommands.put("url", login.url);
        ofCommands.put("username", login.username);
        ofCommands.put("password", login.password);
        ofCommands.put("driver", ConnectionInfo.DRIVER);
    }

    @Override
    public void validate(CommandScope command) {
        Consumer<CommandScope> task = onCommand;
        onCommand = null;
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
        Object value = key.startsWith(COMMAND) ? ofCommands.get(key.replaceFirst(".*\\.", "")) : global.get(key);
        return value == null ? null : new ProvidedValue(key, key, value, "pgstrata", this);
    }
}
