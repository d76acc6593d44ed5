package pgstrata.agent;

import java.io.File;
import java.lang.instrument.Instrumentation;
import java.lang.reflect.Field;
import java.util.Collections;
import java.util.Map;
import java.util.Set;

/** The {@code gradle} or {@code gradlew} command, whose variables its daemon gives to the JVMs that it starts. */
final class GradleClient {
    private static final String VARIABLE = "JAVA_TOOL_OPTIONS";

    private GradleClient() {}

    /** If a script has overwritten the variable, the agent has come by {@code GRADLE_OPTS}, and puts itself back. */
    @SuppressWarnings("unchecked")
    static void passAgentOn(Instrumentation instrumentation) throws Exception {
        File jar = new File(
                Agent.class.getProtectionDomain().getCodeSource().getLocation().toURI());
        String options = System.getenv().getOrDefault(VARIABLE, "");
        if (options.contains(jar.getName()) || RunDatabase.find() == null) {
            return;
        }
        openJavaUtil(instrumentation);
        Field variables = System.getenv().getClass().getDeclaredField("m");
        variables.setAccessible(true);
        ((Map<String, String>) variables.get(System.getenv())).put(VARIABLE, options + " \"-javaagent:" + jar + '"');
    }

    /** This is compiled for Java 8, which has no modules. */
    private static void openJavaUtil(Instrumentation instrumentation) throws ReflectiveOperationException {
        if (System.getProperty("java.specification.version").startsWith("1.")) {
            return;
        }
        Object base = Class.class.getMethod("getModule").invoke(Map.class);
        Object own = Class.class.getMethod("getModule").invoke(Agent.class);
        Instrumentation.class
                .getMethod("redefineModule", base.getClass(), Set.class, Map.class, Map.class, Set.class, Map.class)
                .invoke(
                        instrumentation,
                        base,
                        Collections.emptySet(),
                        Collections.emptyMap(),
                        Collections.singletonMap("java.util", Collections.singleton(own)),
                        Collections.emptySet(),
                        Collections.emptyMap());
    }
}
