package pgstrata.agent;

import java.lang.instrument.ClassFileTransformer;
import java.lang.instrument.Instrumentation;
import java.security.ProtectionDomain;
import java.util.regex.Pattern;

/**
 * The Java agent by which {@code pgstrata run} has Liquibase's Maven and Gradle plugins work on the run's database, and
 * keeps Spring Boot's Compose support from leading the application to another. It changes three of Liquibase's classes
 * and two of Spring Boot's as they are loaded, and no other.
 *
 * <p>It is an agent because a variable can then carry it through scripts, wrappers and daemons. A Maven extension is
 * dropped if the user names one of their own, and no variable names a Gradle init script.
 */
public final class Agent implements ClassFileTransformer {
    /** What these find overrides {@code spring.datasource} and {@code spring.r2dbc}. Their package varies. */
    private static final Pattern COMPOSE_FACTORY =
            Pattern.compile("org/springframework/boot/.*/Postgres(Jdbc|R2dbc)DockerComposeConnectionDetailsFactory");

    /** Several variables name the agent. */
    private static boolean isInstalled;

    private Agent() {}

    public static void premain(String options, Instrumentation instrumentation) throws Exception {
        if (!isInstalled) {
            isInstalled = true;
            instrumentation.addTransformer(new Agent());
            if (System.getProperty("org.gradle.appname") != null) {
                GradleClient.passAgentOn(instrumentation);
            }
        }
    }

    @Override
    public byte[] transform(ClassLoader loader, String name, Class<?> earlier, ProtectionDomain domain, byte[] bytes) {
        try {
            switch (String.valueOf(name)) {
                case "org/liquibase/maven/plugins/AbstractLiquibaseMojo":
                    // Every goal calls this after it has read all its settings, and before it connects.
                    return new ClassFile(bytes).withHook("displayMojoSettings", "()", MavenGoal.class);
                case "liquibase/integration/commandline/LiquibaseCommandLine":
                    return new ClassFile(bytes).withHook("execute", ClassFile.OF_STRINGS, CommandLine.class);
                case "liquibase/integration/commandline/Main":
                    return new ClassFile(bytes).withHook("run", ClassFile.OF_STRINGS, CommandLine.class);
                default:
                    // Without the names of its images it finds no service. The other services stay as they are.
                    return findsComposeDatabase(String.valueOf(name))
                            ? new ClassFile(bytes).withoutTexts("postgres", "bitnami/postgresql")
                            : null;
            }
        } catch (Exception | LinkageError problem) {
            System.err.println("pgstrata: this version of " + name + " cannot be led to the run's database (" + problem
                    + "). " + RunDatabase.WAY_OUT);
            // After an exception the JVM would load the class as it is. This it refuses to load.
            return new byte[1];
        }
    }

    private static boolean findsComposeDatabase(String className) {
        return className.endsWith("DetailsFactory")
                && COMPOSE_FACTORY.matcher(className).matches()
                && RunDatabase.find() != null;
    }
}
