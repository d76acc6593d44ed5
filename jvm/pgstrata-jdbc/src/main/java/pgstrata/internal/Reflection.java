package pgstrata.internal;

import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** Reaches into libraries that the application may not have, or may have in any version. */
public final class Reflection {
    private Reflection() {}

    /** Like {@code instanceof}, for a type that is known only by its name. */
    public static boolean is(Object object, String typeName) {
        return classesOf(object).anyMatch(type -> isOrImplements(type, typeName));
    }

    /** Whether the object has a public method of this name without parameters. */
    public static boolean has(Object owner, String name) {
        return method(owner, name, 0) != null;
    }

    /** Calls a public method. The number of arguments must be enough to tell it from others of its name. */
    public static Object call(Object owner, String name, Object... arguments) {
        Method method = method(owner, name, arguments.length);
        String description = owner.getClass().getName() + "." + name;
        if (method == null) {
            throw new IllegalStateException("there is no method " + description);
        }
        try {
            method.trySetAccessible();
            return method.invoke(owner, arguments);
        } catch (InvocationTargetException failure) {
            throw new IllegalStateException(description + " failed: " + failure.getCause(), failure.getCause());
        } catch (IllegalAccessException refused) {
            throw new IllegalStateException("cannot call " + description, refused);
        }
    }

    /** Sets a field to null. Returns false if there is none of this name that may be set. */
    public static boolean clear(Object owner, String name) {
        Field field = fieldsOf(owner)
                .filter(candidate -> candidate.getName().equals(name))
                .findFirst()
                .orElse(null);
        try {
            if (field != null) {
                field.set(owner, null);
            }
            return field != null;
        } catch (IllegalAccessException refused) {
            return false;
        }
    }

    /** The object's fields that are not null, by name. */
    public static Map<String, Object> fields(Object owner) {
        return fields(owner, owner.getClass());
    }

    /** The same for the fields that it has as an instance of {@code type}, without those of subclasses. */
    public static Map<String, Object> fields(Object owner, Class<?> type) {
        Map<String, Object> values = new TreeMap<>();
        fieldsOf(owner)
                .filter(field -> field.getDeclaringClass().isAssignableFrom(type))
                .forEach(field -> values.computeIfAbsent(field.getName(), name -> read(field, owner)));
        return values;
    }

    /** The values of an object's fields. Collections and maps are replaced by their values. */
    public static List<Object> partsOf(Object owner) {
        List<Object> parts = new ArrayList<>();
        fieldsOf(owner).forEach(field -> {
            Object value = read(field, owner);
            if (value instanceof Map) {
                parts.addAll(((Map<?, ?>) value).values());
            } else if (value instanceof Collection) {
                parts.addAll((Collection<?>) value);
            } else {
                parts.add(value);
            }
        });
        parts.removeIf(part -> part == null);
        return parts;
    }

    private static Object read(Field field, Object owner) {
        try {
            return field.get(owner);
        } catch (IllegalAccessException refused) {
            throw new IllegalStateException("cannot read " + field, refused);
        }
    }

    private static boolean isOrImplements(Class<?> type, String name) {
        return type.getName().equals(name)
                || Stream.of(type.getInterfaces()).anyMatch(parent -> isOrImplements(parent, name));
    }

    private static Method method(Object owner, String name, int parameters) {
        return members(owner.getClass()::getMethods)
                .filter(method -> method.getName().equals(name) && method.getParameterCount() == parameters)
                .findFirst()
                .orElse(null);
    }

    /** The JDK's own classes are closed to reflection, so their fields are left out. */
    private static Stream<Field> fieldsOf(Object owner) {
        return classesOf(owner)
                .flatMap(type -> members(type::getDeclaredFields))
                .filter(field -> !Modifier.isStatic(field.getModifiers()) && field.trySetAccessible());
    }

    /** A class cannot list its members if one of them names an optional library that is missing. */
    private static <T> Stream<T> members(Supplier<T[]> list) {
        try {
            return Stream.of(list.get());
        } catch (NoClassDefFoundError missing) {
            return Stream.empty();
        }
    }

    private static Stream<Class<?>> classesOf(Object object) {
        return Stream.iterate(object.getClass(), type -> type != null, Class::getSuperclass);
    }
}
