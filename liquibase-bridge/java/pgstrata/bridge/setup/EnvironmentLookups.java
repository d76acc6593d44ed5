package pgstrata.bridge.setup;

import java.util.LinkedHashMap;
import java.util.Map;
import liquibase.configuration.ConfigurationValueProvider;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.configuration.core.EnvironmentValueProvider;
import pgstrata.bridge.reflect.PrivateFields;

/**
 * Liquibase hashes all environment variables whenever it looks up a setting, which it does dozens of times for each
 * changeset, to see whether they have changed. A JVM's variables cannot change, so this hashes them once.
 */
final class EnvironmentLookups {
    private static final String FIELD = "environment";

    private EnvironmentLookups() {}

    static void speedUp(LiquibaseConfiguration configuration) {
        for (ConfigurationValueProvider provider : configuration.getProviders()) {
            if (provider.getClass() == EnvironmentValueProvider.class
                    && PrivateFields.has(provider, FIELD)
                    && PrivateFields.get(provider, FIELD) == System.getenv()) {
                PrivateFields.set(provider, FIELD, new HashedOnce(System.getenv()));
            }
        }
    }

    private static final class HashedOnce extends LinkedHashMap<String, String> {
        private static final long serialVersionUID = 1;

        private final int hash;

        HashedOnce(Map<String, String> variables) {
            super(variables);
            hash = super.hashCode();
        }

        @Override
        public int hashCode() {
            return hash;
        }

        @Override
        public boolean equals(Object other) {
            return super.equals(other);
        }
    }
}
