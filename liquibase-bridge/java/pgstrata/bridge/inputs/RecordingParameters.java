package pgstrata.bridge.inputs;

import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.database.Database;

/**
 * A changelog's properties, with each look-up recorded. Step hashes cover this class's name, so renaming it invalidates
 * stored states.
 */
public final class RecordingParameters extends ChangeLogParameters {
    private final InputRecorder inputs;
    /** These override a changelog's own, and Liquibase finds them in any case of their letters. */
    private final Set<String> givenNames = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);

    public RecordingParameters(Database database, InputRecorder inputs, Map<String, ?> given) {
        super(database);
        this.inputs = inputs;
        given.forEach(this::set);
        givenNames.addAll(given.keySet());
        givenNames.addAll(System.getenv().keySet());
        givenNames.addAll(System.getProperties().stringPropertyNames());
    }

    @Override
    public Object getValue(String key, DatabaseChangeLog changeLog) {
        Object value = super.getValue(key, changeLog);
        inputs.recordProperty(key, value, changeLog == null ? "" : String.valueOf(changeLog.getPhysicalFilePath()));
        if (value != null) {
            inputs.reportParameter(key, value.toString(), givenNames.contains(key));
        }
        return value;
    }

    @Override
    public boolean hasValue(String key, DatabaseChangeLog changeLog) {
        getValue(key, changeLog);
        return super.hasValue(key, changeLog);
    }
}
