package pgstrata.agent;

import java.lang.reflect.Field;
import java.util.function.UnaryOperator;

/** Overwrites the connection of a goal of Liquibase's Maven plugin, wherever its settings came from. */
public final class MavenGoal implements UnaryOperator<Object> {
    @Override
    public Object apply(Object mojo) {
        RunDatabase database = RunDatabase.find();
        if (database == null) {
            return mojo;
        }
        if (mojo.getClass().getSimpleName().equals("LiquibaseFlowMojo")) {
            throw RunDatabase.flowRefusal();
        }
        try {
            String url = database.urlFor((String) field(mojo, "url").get(mojo));
            if (url != null) {
                field(mojo, "url").set(mojo, url);
                field(mojo, "username").set(mojo, database.username);
                field(mojo, "password").set(mojo, database.password);
                field(mojo, "emptyPassword").set(mojo, false);
            }
        } catch (ReflectiveOperationException problem) {
            throw RunDatabase.refusal("this version of the plugin cannot be led to the run's database: " + problem);
        }
        return mojo;
    }

    private static Field field(Object mojo, String name) throws NoSuchFieldException {
        Class<?> base = mojo.getClass();
        while (!base.getSimpleName().equals("AbstractLiquibaseMojo")) {
            base = base.getSuperclass();
        }
        Field field = base.getDeclaredField(name);
        field.setAccessible(true);
        return field;
    }
}
