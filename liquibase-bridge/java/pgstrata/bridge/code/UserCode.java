package pgstrata.bridge.code;

import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Tells what the classes on a class path may do when Liquibase uses them. Liquibase's own have no effects. */
public final class UserCode {
    private static final String SQL_GENERATOR = "liquibase.sqlgenerator.SqlGenerator";
    private static final String GENERATE_SQL = "generateSql(L";

    private final ClassFiles classes;
    private final Map<String, CodeEffects> known = new HashMap<>();
    private List<String> generators;

    public UserCode(ClassLoader loader) {
        classes = new ClassFiles(loader);
    }

    public CodeEffects effectsOf(String className) {
        return known.computeIfAbsent(className, unused -> {
            try {
                ClassFile type = classes.findOwn(className.replace('.', '/'));
                return type == null ? CodeEffects.NONE : CallGraph.effectsOf(type, classes);
            } catch (IOException | RuntimeException unreadable) {
                return new CodeEffects(
                        className.replace('/', '.') + " has code that cannot be read", ClockUse.NONE, null);
            }
        });
    }

    /** Those of the extensions that make SQL: for the user's own kinds of statement, or else for Liquibase's. */
    public CodeEffects effectsOfSqlGenerators(boolean forOwnStatements) throws IOException {
        if (generators == null) {
            generators = classes.providersOf(SQL_GENERATOR);
        }
        CodeEffects effects = CodeEffects.NONE;
        for (String generator : generators) {
            if (takesOwnStatement(generator) == forOwnStatements) {
                effects = effects.and(effectsOf(generator));
            }
        }
        return effects;
    }

    /** Whether the class is neither Liquibase's nor a well-known library's. */
    public boolean isOwn(String className) {
        return effectsOf(className) != CodeEffects.NONE;
    }

    private boolean takesOwnStatement(String generator) throws IOException {
        ClassFile type = classes.findOwn(generator);
        return type != null
                && type.methods.keySet().stream()
                        .filter(method -> method.startsWith(GENERATE_SQL))
                        .anyMatch(method -> isOwn(method.substring(GENERATE_SQL.length(), method.indexOf(';'))));
    }
}
