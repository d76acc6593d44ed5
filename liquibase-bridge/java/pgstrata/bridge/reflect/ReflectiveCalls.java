package pgstrata.bridge.reflect;

import java.lang.invoke.MethodType;
import java.lang.reflect.Constructor;
import java.lang.reflect.Executable;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Calls into Liquibase and the frameworks, whose classes and methods differ from version to version. */
public final class ReflectiveCalls {
    /** A class's methods by name, its own before its superclasses'. Listing them is too slow for each changeset. */
    private static final ClassValue<Map<String, List<Method>>> METHODS = new ClassValue<Map<String, List<Method>>>() {
        @Override
        protected Map<String, List<Method>> computeValue(Class<?> owner) {
            Map<String, List<Method>> methods = new HashMap<>();
            for (Class<?> type = owner; type != null; type = type.getSuperclass()) {
                for (Method method : type.getDeclaredMethods()) {
                    methods.computeIfAbsent(method.getName(), unused -> new ArrayList<>())
                            .add(method);
                }
            }
            return methods;
        }
    };

    private ReflectiveCalls() {}

    /** The first of these classes that there is. */
    public static Class<?> firstClass(ClassLoader loader, String... names) throws ClassNotFoundException {
        for (String name : names) {
            try {
                return loader.loadClass(name);
            } catch (ClassNotFoundException missing) {
                // The next name is that of another version.
            }
        }
        throw new ClassNotFoundException(names[0]);
    }

    public static Object construct(ClassLoader loader, String name, Object... arguments)
            throws ReflectiveOperationException {
        for (Constructor<?> constructor : loader.loadClass(name).getDeclaredConstructors()) {
            if (accepts(constructor, arguments)) {
                constructor.setAccessible(true);
                return constructor.newInstance(arguments);
            }
        }
        throw new NoSuchMethodException(name + ".<init>");
    }

    /** Calls a public method, which is a static one if the owner is a class. */
    public static Object call(Object owner, String name, Object... arguments) throws ReflectiveOperationException {
        boolean isStatic = owner instanceof Class;
        Class<?> type = isStatic ? (Class<?>) owner : owner.getClass();
        List<Method> methods = new ArrayList<>(Arrays.asList(type.getMethods()));
        methods.removeIf(method -> !method.getName().equals(name)
                || !accepts(method, arguments)
                || Modifier.isStatic(method.getModifiers()) != isStatic);
        if (methods.isEmpty()) {
            throw new NoSuchMethodException(type.getName() + "." + name);
        }
        methods.get(0).setAccessible(true);
        return methods.get(0).invoke(owner, arguments);
    }

    /** Calls a method that only some versions have, or that is not public. Returns null if there is none. */
    public static Object callIfPresent(Object owner, String name, Object... arguments)
            throws ReflectiveOperationException {
        Method method = findMethod(owner, name, arguments.length);
        return method == null ? null : method.invoke(owner, arguments);
    }

    /** Calls a getter, given the names that it has had in different versions. Returns null if there is none. */
    public static Object callGetter(Object owner, String... names) throws ReflectiveOperationException {
        for (String name : names) {
            Method method = findMethod(owner, name, 0);
            if (method != null) {
                return method.invoke(owner);
            }
        }
        return null;
    }

    public static boolean hasPublicMethod(Object owner, String name) {
        for (Method method : methodsNamed(owner, name)) {
            if (Modifier.isPublic(method.getModifiers())) {
                return true;
            }
        }
        // It may be an interface's.
        return Arrays.stream(owner.getClass().getMethods())
                .anyMatch(method -> method.getName().equals(name));
    }

    private static Method findMethod(Object owner, String name, int parameterCount) {
        for (Method method : methodsNamed(owner, name)) {
            if (method.getParameterCount() == parameterCount) {
                method.setAccessible(true);
                return method;
            }
        }
        return null;
    }

    private static List<Method> methodsNamed(Object owner, String name) {
        return METHODS.get(owner.getClass()).getOrDefault(name, Collections.emptyList());
    }

    private static boolean accepts(Executable executable, Object[] arguments) {
        Class<?>[] types = executable.getParameterTypes();
        boolean fits = types.length == arguments.length;
        for (int index = 0; fits && index < types.length; index++) {
            fits = arguments[index] == null
                    || MethodType.methodType(types[index]).wrap().returnType().isInstance(arguments[index]);
        }
        return fits;
    }
}
