package pgstrata.agent;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.Map;

/**
 * A source of settings for Liquibase 4.4 and later that overrides all others. Without it, a setting for one command,
 * such as {@code liquibase.command.update.url} in a defaults file, would win even over {@code --url}.
 */
final class OverridingProvider implements InvocationHandler {
    private static final int PRECEDENCE = 10_000;

    private final Map<String, String> values;

    private OverridingProvider(Map<String, String> values) {
        this.values = values;
    }

    /** Gives every command these arguments. */
    static void register(Map<String, String> values) throws ReflectiveOperationException {
        ClassLoader loader = Thread.currentThread().getContextClassLoader();
        if (loader.getResource("liquibase/configuration/ProvidedValue.class") == null) {
            return;
        }
        Class<?> provider = loader.loadClass("liquibase.configuration.ConfigurationValueProvider");
        Class<?> configuration = loader.loadClass("liquibase.configuration.LiquibaseConfiguration");
        Class<?> scope = loader.loadClass("liquibase.Scope");
        Object current = scope.getMethod("getCurrentScope").invoke(null);
        configuration
                .getMethod("registerProvider", provider)
                .invoke(
                        scope.getMethod("getSingleton", Class.class).invoke(current, configuration),
                        Proxy.newProxyInstance(loader, new Class<?>[] {provider}, new OverridingProvider(values)));
    }

    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws ReflectiveOperationException {
        switch (method.getName()) {
            case "getPrecedence":
                return PRECEDENCE;
            case "getProvidedValue":
                String key = ((String[]) arguments[0])[0];
                String value = key.startsWith("liquibase.command.") ? values.get(key.replaceAll(".*\\.", "")) : null;
                return value == null
                        ? null
                        : method.getReturnType()
                                .getConstructors()[0]
                                .newInstance(key, key, value, "pgstrata run", proxy);
            default:
                return method.getDeclaringClass() == Object.class ? method.invoke(this, arguments) : null;
        }
    }
}
