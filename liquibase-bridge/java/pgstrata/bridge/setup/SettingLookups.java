package pgstrata.bridge.setup;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.Map;
import liquibase.configuration.ConfigurationValueProvider;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.configuration.core.EnvironmentValueProvider;
import liquibase.configuration.core.SystemPropertyValueProvider;
import pgstrata.bridge.reflect.PrivateFields;

/**
 * Liquibase looks up settings dozens of times for each changeset. To see whether they have changed, it each time hashes
 * all environment variables, and copies and hashes all system properties. This gets the same answers with less work.
 * It is for Liquibase 4.27 and later.
 */
final class SettingLookups {
    private static final String FIELD = "environment";

    private SettingLookups() {}

    static void speedUp(LiquibaseConfiguration configuration) {
        for (ConfigurationValueProvider provider : new ArrayList<>(configuration.getProviders())) {
            if (provider.getClass() == EnvironmentValueProvider.class
                    && PrivateFields.has(provider, FIELD)
                    && PrivateFields.get(provider, FIELD) == System.getenv()) {
                PrivateFields.set(provider, FIELD, new HashedOnce(System.getenv()));
            } else if (provider.getClass() == SystemPropertyValueProvider.class) {
                configuration.unregisterProvider(provider);
                configuration.registerProvider(new HashedInPlace());
            }
        }
    }

    private static final class HashedInPlace extends SystemPropertyValueProvider {
        @Override
        protected int getMapHash() {
            return System.getProperties().hashCode();
        }
    }

    /** A JVM's variables cannot change. */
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
