package pgstrata.junit;

import java.lang.reflect.AnnotatedElement;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.sql.SQLException;
import java.util.List;
import java.util.Optional;
import javax.sql.DataSource;
import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionConfigurationException;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.ParameterContext;
import org.junit.jupiter.api.extension.ParameterResolver;
import org.junit.platform.commons.support.AnnotationSupport;
import pgstrata.jdbc.Database;

/** What {@link Pgstrata} switches on. By itself it gives each test a database of the default recipe. */
public final class PgstrataExtension implements BeforeAllCallback, BeforeEachCallback, ParameterResolver {
    @Override
    public void beforeAll(ExtensionContext context) throws IllegalAccessException {
        inject(context.getRequiredTestClass(), null, context);
    }

    @Override
    public void beforeEach(ExtensionContext context) throws IllegalAccessException {
        for (Object instance : context.getRequiredTestInstances().getAllInstances()) {
            inject(instance.getClass(), instance, context);
        }
    }

    @Override
    public boolean supportsParameter(ParameterContext parameter, ExtensionContext context) {
        return List.of(DataSource.class, Database.class)
                .contains(parameter.getParameter().getType());
    }

    @Override
    public Database resolveParameter(ParameterContext parameter, ExtensionContext context) {
        Optional<Pgstrata> choice = parameter.findAnnotation(Pgstrata.class);
        for (ExtensionContext at = context;
                choice.isEmpty() && at != null;
                at = at.getParent().orElse(null)) {
            AnnotatedElement element = at.getElement().orElse(null);
            choice = AnnotationSupport.findAnnotation(element, Pgstrata.class);
        }
        return database(
                choice.map(Pgstrata::value).orElse(""),
                choice.map(Pgstrata::scope).orElse(null),
                context);
    }

    private static void inject(Class<?> type, Object instance, ExtensionContext context) throws IllegalAccessException {
        for (Field field : AnnotationSupport.findAnnotatedFields(type, Pgstrata.class)) {
            if (Modifier.isStatic(field.getModifiers()) == (instance == null)) {
                Pgstrata choice =
                        AnnotationSupport.findAnnotation(field, Pgstrata.class).orElseThrow();
                field.setAccessible(true);
                field.set(instance, database(choice.value(), choice.scope(), context));
            }
        }
    }

    private static Database database(String recipe, Pgstrata.Scope scope, ExtensionContext context) {
        ExtensionContext owner = context;
        while (scope == Pgstrata.Scope.CLASS && owner.getTestMethod().isPresent()) {
            owner = owner.getParent().orElseThrow();
        }
        // A store also shows its parents' values, so the owner's id is part of the namespace.
        return owner.getStore(ExtensionContext.Namespace.create(PgstrataExtension.class, owner.getUniqueId()))
                .getOrComputeIfAbsent(recipe, Held::new, Held.class)
                .database;
    }

    /** JUnit closes the first kind of resource before 5.13, and the second from then on. */
    @SuppressWarnings("deprecation")
    private static final class Held implements ExtensionContext.Store.CloseableResource, AutoCloseable {
        final Database database;

        Held(String recipe) {
            try {
                database = Database.borrow(recipe);
            } catch (SQLException problem) {
                throw new ExtensionConfigurationException(problem.getMessage(), problem);
            }
        }

        @Override
        public void close() throws SQLException {
            database.close();
        }
    }
}
