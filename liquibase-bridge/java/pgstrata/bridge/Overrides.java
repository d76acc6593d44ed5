package pgstrata.bridge;

import java.util.HashMap;
import java.util.Map;
import liquibase.configuration.AbstractConfigurationValueProvider;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.configuration.ProvidedValue;

/** The settings on which pgstrata has the last word: where Liquibase connects, and that it reports to no one. */
final class Overrides {
    static final String DRIVER = "org.postgresql.Driver";
    /** Satisfies Liquibase's demand for a URL until there is a server. */
    static final String NO_URL = "pgstrata:none";

    private final Provider above = new Provider(Integer.MAX_VALUE);

    Overrides(LiquibaseConfiguration configuration) {
        Provider below = new Provider(Integer.MIN_VALUE / 2);
        below.values.put("liquibase.command.url", NO_URL);
        above.values.put("liquibase.analytics.enabled", false);
        above.values.put("liquibase.license.utility.enabled", false);
        above.values.put("liquibase.reports.enabled", false);
        above.values.put("liquibase.showBanner", false);
        configuration.registerProvider(below);
        configuration.registerProvider(above);
    }

    /** {@code prefix} names the running command, whose own settings go before the general ones. */
    void connectTo(String prefix, Login login) {
        above.values.put(prefix + ".url", login.url);
        above.values.put(prefix + ".username", login.username);
        above.values.put(prefix + ".password", login.password);
        above.values.put(prefix + ".driver", DRIVER);
    }

    private static final class Provider extends AbstractConfigurationValueProvider {
        private final Map<String, Object> values = new HashMap<>();
        private final int precedence;

        Provider(int precedence) {
            this.precedence = precedence;
        }

        @Override
        public int getPrecedence() {
            return precedence;
        }

        @Override
        public ProvidedValue getProvidedValue(String... keys) {
            Object value = keys.length == 0 ? null : values.get(keys[0]);
            return value == null ? null : new ProvidedValue(keys[0], keys[0], value, "pgstrata", this);
        }
    }
}
