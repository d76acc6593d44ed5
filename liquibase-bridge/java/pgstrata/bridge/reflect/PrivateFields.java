package pgstrata.bridge.reflect;

import java.lang.reflect.Field;
import java.util.HashMap;
import java.util.Map;
import pgstrata.bridge.protocol.Failure;

/** Reads and writes the few fields of Liquibase and the JDBC driver for which they have no API. */
public final class PrivateFields {
    /** A class's fields by name. Its own hide those of its superclasses. */
    private static final ClassValue<Map<String, Field>> FIELDS = new ClassValue<Map<String, Field>>() {
        @Override
        protected Map<String, Field> computeValue(Class<?> owner) {
            Map<String, Field> fields = new HashMap<>();
            for (Class<?> type = owner; type != null; type = type.getSuperclass()) {
                for (Field field : type.getDeclaredFields()) {
                    fields.putIfAbsent(field.getName(), field);
                }
            }
            return fields;
        }
    };

    private PrivateFields() {}

    public static Object get(Object owner, String name) {
        try {
            return field(owner, name).get(owner);
        } catch (ReflectiveOperationException missing) {
            throw unsupported(owner, name, missing);
        }
    }

    public static void set(Object owner, String name, Object value) {
        try {
            field(owner, name).set(owner, value);
        } catch (ReflectiveOperationException missing) {
            throw unsupported(owner, name, missing);
        }
    }

    public static Class<?> typeOf(Object owner, String name) {
        try {
            return field(owner, name).getType();
        } catch (NoSuchFieldException missing) {
            throw unsupported(owner, name, missing);
        }
    }

    public static Object getStaticIfPresent(Class<?> type, String name) throws IllegalAccessException {
        try {
            Field field = type.getDeclaredField(name);
            field.setAccessible(true);
            return field.get(null);
        } catch (NoSuchFieldException missing) {
            return null;
        }
    }

    public static boolean has(Object owner, String name) {
        try {
            return field(owner, name) != null;
        } catch (NoSuchFieldException missing) {
            return false;
        }
    }

    private static Field field(Object owner, String name) throws NoSuchFieldException {
        Field field = FIELDS.get(owner.getClass()).get(name);
        if (field == null) {
            throw new NoSuchFieldException(name);
        }
        field.setAccessible(true);
        return field;
    }

    private static RuntimeException unsupported(Object owner, String name, Throwable cause) {
        return new Failure.Unsupported(owner.getClass().getName() + " has no usable field " + name, cause);
    }
}
