package pgstrata.maven;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.maven.model.Plugin;
import org.apache.maven.model.PluginExecution;
import org.apache.maven.project.MavenProject;
import org.codehaus.plexus.util.xml.Xpp3Dom;

/** Reads plugins' configurations, in which Maven has already filled in the properties. */
final class Plugins {
    static final String LIQUIBASE = "org.liquibase:liquibase-maven-plugin";
    private static final Pattern DEFINITION = Pattern.compile("(?:^|\\s)-D([\\w.-]+)=([^\\s\"']+)");

    private static final List<String> PHASES = Arrays.asList(("validate initialize generate-sources process-sources"
                    + " generate-resources process-resources compile process-classes generate-test-sources"
                    + " process-test-sources generate-test-resources process-test-resources test-compile"
                    + " process-test-classes test prepare-package package pre-integration-test integration-test"
                    + " post-integration-test verify install deploy")
            .split(" "));

    private Plugins() {}

    /** Null for a module without Liquibase's plugin. */
    static Map<String, Object> liquibase(MavenProject project) {
        Plugin plugin = project.getPlugin(LIQUIBASE);
        if (plugin == null) {
            return null;
        }
        List<PluginExecution> updates = new ArrayList<>(plugin.getExecutions());
        updates.removeIf(execution -> !execution.getGoals().contains("update") || "none".equals(execution.getPhase()));
        // One without a phase is run by hand, and so only counts if none has one.
        if (updates.stream().anyMatch(execution -> execution.getPhase() != null)) {
            updates.removeIf(execution -> execution.getPhase() == null);
        }
        if (!updates.stream().allMatch(Plugins::isSkipped)) {
            updates.removeIf(Plugins::isSkipped);
        }
        updates.sort(Comparator.comparingInt(execution -> PHASES.indexOf(execution.getPhase())));
        List<Object> runs = new ArrayList<>();
        updates.forEach(execution -> runs.add(run(project, execution.getId(), execution.getConfiguration())));
        if (runs.isEmpty()) {
            runs.add(run(project, "default-cli", plugin.getConfiguration()));
        }
        Map<String, Object> described = new LinkedHashMap<>();
        described.put("runs", runs);
        return described;
    }

    private static boolean isSkipped(PluginExecution execution) {
        return text(orEmpty(execution.getConfiguration()), "skip", "").equals("true");
    }

    private static Map<String, Object> run(MavenProject project, String name, Object written) {
        Xpp3Dom configuration = orEmpty(written);
        Map<String, String> settings = new LinkedHashMap<>();
        project.getProperties().forEach((key, value) -> {
            if (key.toString().startsWith("liquibase.")) {
                settings.put(key.toString().substring("liquibase.".length()), value.toString());
            }
        });
        settings.putAll(pairs(configuration));
        settings.keySet().removeIf(key -> key.matches("(?i).*(password|licenseKey|token).*"));
        settings.computeIfPresent("url", (key, url) -> url.replaceAll("(?i)password=[^&;]*", ""));
        Map<String, String> parameters = new LinkedHashMap<>();
        for (String list : Arrays.asList("expressionVariables", "expressionVars", "systemProperties")) {
            parameters.putAll(pairs(configuration.getChild(list)));
        }
        Map<String, Object> described = new LinkedHashMap<>();
        described.put("name", name);
        described.put("settings", settings);
        described.put("parameters", parameters);
        return described;
    }

    /** The system properties that Surefire gives to tests. */
    static Map<String, String> testProperties(MavenProject project) {
        Plugin surefire = project.getPlugin("org.apache.maven.plugins:maven-surefire-plugin");
        Xpp3Dom configuration = orEmpty(surefire == null ? null : surefire.getConfiguration());
        Map<String, String> properties = new LinkedHashMap<>();
        for (Matcher found = DEFINITION.matcher(text(configuration, "argLine", "")); found.find(); ) {
            properties.put(found.group(1), found.group(2));
        }
        properties.putAll(pairs(configuration.getChild("systemPropertyVariables")));
        properties.values().removeIf(value -> value.contains("${") || value.contains("@{"));
        return properties;
    }

    /** The configuration of each execution of a goal. */
    static List<Xpp3Dom> executions(MavenProject project, String key, String goal) {
        List<Xpp3Dom> found = new ArrayList<>();
        Plugin plugin = project.getPlugin(key);
        for (PluginExecution execution : plugin == null ? new ArrayList<PluginExecution>() : plugin.getExecutions()) {
            if (execution.getGoals().contains(goal) && !"none".equals(execution.getPhase())) {
                found.add(orEmpty(execution.getConfiguration()));
            }
        }
        return found;
    }

    static String text(Xpp3Dom parent, String name, String otherwise) {
        Xpp3Dom child = parent.getChild(name);
        return child == null || child.getValue() == null
                ? otherwise
                : child.getValue().trim();
    }

    static List<Xpp3Dom> children(Xpp3Dom parent, String name) {
        return Arrays.asList(orEmpty(parent.getChild(name)).getChildren());
    }

    static List<String> texts(Xpp3Dom parent, String name) {
        List<String> texts = new ArrayList<>();
        children(parent, name)
                .forEach(child -> texts.add(String.valueOf(child.getValue()).trim()));
        return texts;
    }

    static Xpp3Dom orEmpty(Object configuration) {
        return configuration == null ? new Xpp3Dom("configuration") : (Xpp3Dom) configuration;
    }

    /** Takes both of Maven's forms: an element named after the key, and one with a name and a value in it. */
    private static Map<String, String> pairs(Xpp3Dom parent) {
        Map<String, String> pairs = new LinkedHashMap<>();
        for (Xpp3Dom child : orEmpty(parent).getChildren()) {
            if (child.getChild("name") != null) {
                pairs.put(text(child, "name", ""), text(child, "value", ""));
            } else if (child.getValue() != null) {
                pairs.put(child.getName(), child.getValue().trim());
            }
        }
        return pairs;
    }
}
