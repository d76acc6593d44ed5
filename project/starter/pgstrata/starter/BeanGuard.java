package pgstrata.starter;

import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.concurrent.Executor;
import javax.sql.DataSource;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.core.task.SyncTaskExecutor;
import org.springframework.util.ReflectionUtils;

/** Looks at the beans that code has made, before they connect. */
final class BeanGuard implements BeanPostProcessor {
    private static final String[] URL_GETTERS = {"getJdbcUrl", "getUrl", "getURL"};

    @Override
    public Object postProcessBeforeInitialization(Object bean, String name) {
        if (bean.getClass().getName().endsWith("Liquibase") || isSpringLiquibase(bean.getClass())) {
            // JHipster's bean may run on another thread, which the end of the JVM would cut off.
            ReflectionUtils.doWithFields(
                    bean.getClass(),
                    field -> set(bean, field, new SyncTaskExecutor()),
                    field -> Executor.class.isAssignableFrom(field.getType())
                            && field.getType().isAssignableFrom(SyncTaskExecutor.class));
            ReflectionUtils.doWithFields(
                    bean.getClass(),
                    field -> set(bean, field, false),
                    field -> Request.HAS_ROWS && field.getName().matches("dropFirst|testRollbackOnUpdate"));
        }
        return bean;
    }

    /** Its settings have been bound by now. */
    @Override
    public Object postProcessAfterInitialization(Object bean, String name) {
        for (String getter : bean instanceof DataSource ? URL_GETTERS : new String[0]) {
            Method method = ReflectionUtils.findMethod(bean.getClass(), getter);
            if (method != null) {
                ReflectionUtils.makeAccessible(method);
                requireOurs(name, ReflectionUtils.invokeMethod(method, bean));
            }
        }
        return bean;
    }

    private static void requireOurs(String name, Object text) {
        if (text instanceof String && !DatabaseUrl.isInMemory((String) text)) {
            DatabaseUrl url = DatabaseUrl.parse((String) text);
            if (url == null || !Redirection.isOurs(url.address)) {
                String place = url == null ? "a database that is not PostgreSQL" : url.address;
                Request.refuse("its data source " + name + " leads to " + place, Redirection.REMEDY);
            }
        }
    }

    private static boolean isSpringLiquibase(Class<?> type) {
        return type != null
                && (type.getSimpleName().equals("SpringLiquibase") || isSpringLiquibase(type.getSuperclass()));
    }

    private static void set(Object bean, Field field, Object value) {
        ReflectionUtils.makeAccessible(field);
        ReflectionUtils.setField(field, bean, value);
    }
}
