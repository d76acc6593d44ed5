package pgstrata.bridge.plan;

import java.lang.reflect.Array;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.Date;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiConsumer;
import liquibase.change.custom.CustomChange;
import liquibase.changelog.ChangeLogParameters;
import liquibase.changelog.ChangeSet;
import liquibase.changelog.DatabaseChangeLog;
import liquibase.database.Database;
import liquibase.logging.Logger;
import liquibase.resource.ResourceAccessor;
import pgstrata.bridge.hash.Hasher;

/**
 * Hashes an object of a parsed changelog field by field. Liquibase's serialisers leave fields out; this leaves out
 * only what is listed here, so a field that a later version or an extension adds counts by default.
 */
final class ObjectGraphHasher {
    /** The fields that affect neither what an update runs nor what it writes to the history table. */
    private static final Set<String> UNUSED_FIELDS = new HashSet<>(Arrays.asList(
            "ChangeSet.checkSum",
            "ChangeSet.storedCheckSum",
            "ChangeSet.key",
            "ChangeSet.validCheckSums",
            "ChangeSet.rollback",
            "RawSQLChange.sqlStartLine",
            "RawSQLChange.sqlEndLine"));
    /**
     * Only the class name of these is hashed. They are a changeset's references back to its context, and the user's
     * code, which is hashed as files.
     */
    private static final List<Class<?>> OPAQUE_TYPES = Arrays.asList(
            ChangeSet.class,
            DatabaseChangeLog.class,
            ChangeLogParameters.class,
            Database.class,
            Logger.class,
            ResourceAccessor.class,
            ClassLoader.class,
            CustomChange.class);

    private static final Map<Class<?>, List<Field>> FIELDS = new HashMap<>();

    private final Hasher hasher;
    private final BiConsumer<String, Object> observer;
    private final Set<Object> ancestors = Collections.newSetFromMap(new IdentityHashMap<>());
    private String fieldName = "";

    /** {@code observer} sees each text and each of Liquibase's objects, with the name of the latest field. */
    ObjectGraphHasher(Hasher hasher, BiConsumer<String, Object> observer) {
        this.hasher = hasher;
        this.observer = observer;
    }

    void addFieldsOf(Object object) throws IllegalAccessException {
        observer.accept(fieldName, object);
        for (Field field : fieldsOf(object.getClass())) {
            Object value = field.get(object);
            if (value != null) {
                fieldName = field.getName();
                hasher.add(fieldName);
                add(value);
            }
        }
        hasher.add(null);
    }

    private void add(Object value) throws IllegalAccessException {
        hasher.add(value == null ? null : hashedName(value.getClass()));
        if (value instanceof String) {
            observer.accept(fieldName, value);
            hasher.add((String) value);
        } else if (value instanceof Date) {
            hasher.add(((Date) value).getTime() + " " + value);
        } else if (value instanceof Number || value instanceof Boolean || value instanceof Enum) {
            hasher.add(value.toString());
        } else if (value != null && ancestors.add(value)) {
            addComposite(value);
            ancestors.remove(value);
        }
    }

    private void addComposite(Object value) throws IllegalAccessException {
        if (value instanceof Collection) {
            addAll((Collection<?>) value);
        } else if (value instanceof Map) {
            addAll(((Map<?, ?>) value).keySet());
            addAll(((Map<?, ?>) value).values());
        } else if (value.getClass().isArray()) {
            List<Object> elements = new ArrayList<>();
            for (int index = 0; index < Array.getLength(value); index++) {
                elements.add(Array.get(value, index));
            }
            addAll(elements);
        } else if (isJdkClass(value.getClass())) {
            hasher.add(value.toString());
        } else if (!isOpaque(value)) {
            addFieldsOf(value);
        }
    }

    private void addAll(Collection<?> elements) throws IllegalAccessException {
        hasher.add(Integer.toString(elements.size()));
        for (Object element : elements) {
            add(element);
        }
    }

    /**
     * A changeset refers to the bridge's recording wrappers, so their names are in the keys of stored states. The keys
     * have them without the subpackage.
     */
    private static String hashedName(Class<?> type) {
        return type.getName().replace("pgstrata.bridge.inputs.", "pgstrata.bridge.");
    }

    private static boolean isOpaque(Object value) {
        for (Class<?> type : OPAQUE_TYPES) {
            if (type.isInstance(value)) {
                return true;
            }
        }
        return false;
    }

    private static boolean isJdkClass(Class<?> type) {
        return type.getClassLoader() == null || type.getName().startsWith("java.");
    }

    private static List<Field> fieldsOf(Class<?> type) {
        List<Field> fields = FIELDS.get(type);
        if (fields == null) {
            fields = new ArrayList<>();
            for (Class<?> owner = type; !isJdkClass(owner); owner = owner.getSuperclass()) {
                for (Field field : owner.getDeclaredFields()) {
                    boolean unused = UNUSED_FIELDS.contains(owner.getSimpleName() + "." + field.getName());
                    if (!unused && !Modifier.isStatic(field.getModifiers()) && !field.isSynthetic()) {
                        field.setAccessible(true);
                        fields.add(field);
                    }
                }
            }
            fields.sort(Comparator.comparing(Field::getName));
            FIELDS.put(type, fields);
        }
        return fields;
    }
}
