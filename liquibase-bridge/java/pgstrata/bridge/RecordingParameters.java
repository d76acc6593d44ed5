package pgstrata.bridge;

import java.util.Map;
import liquibase.Scope;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.configuration.core.DefaultsFileValueProvider;
import liquibase.database.Database;

/** A changelog's properties, set up as the command line does it, with each look-up noted. */
final class RecordingParameters extends ChangeLogParameters {
    private static final String PREFIX = "parameter.";

    private final Inputs inputs;

    RecordingParameters(Database database, Inputs inputs) {
        super(database);
        this.inputs = inputs;
        Map<?, ?> fromArguments = Scope.getCurrentScope().get("javaProperties", Map.class);
        if (fromArguments != null) {
            fromArguments.forEach((name, value) -> set(name.toString(), value));
        }
        for (Object source : Scope.getCurrentScope().getSingleton(LiquibaseConfiguration.class).getProviders()) {
            if (source instanceof DefaultsFileValueProvider) {
                ((DefaultsFileValueProvider) source).getMap().forEach(this::setIfParameter);
            }
        }
    }

    @Override
    public Object getValue(String key, DatabaseChangeLog changeLog) {
        Object value = super.getValue(key, changeLog);
        inputs.property(key, value, changeLog == null ? "" : String.valueOf(changeLog.getPhysicalFilePath()));
        return value;
    }

    @Override
    public boolean hasValue(String key, DatabaseChangeLog changeLog) {
        getValue(key, changeLog);
        return super.hasValue(key, changeLog);
    }

    private void setIfParameter(Object key, Object value) {
        if (key.toString().startsWith(PREFIX)) {
            set(key.toString().substring(PREFIX.length()), value);
        }
    }
}
