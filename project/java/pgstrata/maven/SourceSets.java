package pgstrata.maven;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.maven.model.Plugin;
import org.apache.maven.model.Resource;
import org.apache.maven.project.MavenProject;
import org.codehaus.plexus.util.xml.Xpp3Dom;

/** Where a module's main and test classes and resources come from, and where they go. */
final class SourceSets {
    private static final String RESOURCES = "org.apache.maven.plugins:maven-resources-plugin";
    private static final String HELPER = "org.codehaus.mojo:build-helper-maven-plugin";

    private final MavenProject project;
    private final Xpp3Dom filtering;

    SourceSets(MavenProject project) {
        this.project = project;
        Plugin plugin = project.getPlugin(RESOURCES);
        filtering = Plugins.orEmpty(plugin == null ? null : plugin.getConfiguration());
    }

    List<Object> describe() {
        return Arrays.asList(
                describe(
                        "main",
                        project.getBuild().getOutputDirectory(),
                        project.getCompileSourceRoots(),
                        project.getResources()),
                describe(
                        "test",
                        project.getBuild().getTestOutputDirectory(),
                        project.getTestCompileSourceRoots(),
                        project.getTestResources()));
    }

    private Map<String, Object> describe(String name, String output, List<String> roots, List<Resource> declared) {
        boolean isMain = name.equals("main");
        Set<Path> sources = new LinkedHashSet<>();
        roots.forEach(root -> sources.add(path(root)));
        // Other languages' plugins add their folders only as they run.
        for (String language : Arrays.asList("kotlin", "groovy", "scala")) {
            sources.add(path("src/" + name + "/" + language));
        }
        for (Xpp3Dom execution : Plugins.executions(project, HELPER, isMain ? "add-source" : "add-test-source")) {
            Plugins.texts(execution, "sources").forEach(root -> sources.add(path(root)));
        }

        List<Object> resources = new ArrayList<>();
        declared.forEach(resource -> resources.add(describe(resource, path(output), path(output), filtering)));
        for (Xpp3Dom execution : Plugins.executions(project, HELPER, isMain ? "add-resource" : "add-test-resource")) {
            for (Xpp3Dom resource : Plugins.children(execution, "resources")) {
                resources.add(describe(parse(resource), path(output), path(output), filtering));
            }
        }
        for (Xpp3Dom execution : Plugins.executions(project, RESOURCES, "copy-resources")) {
            Path to = path(Plugins.text(execution, "outputDirectory", "/"));
            for (Xpp3Dom resource : Plugins.children(execution, "resources")) {
                resources.add(describe(parse(resource), to, path(output), execution));
            }
        }
        resources.removeAll(Collections.singleton(null));

        // The goal alone spares the user whatever else is bound to the phases before it, such as a front end's build.
        boolean needsPhase = resources.size() > declared.size();
        Map<String, Object> described = new LinkedHashMap<>();
        described.put("name", name);
        described.put("sources", sources);
        described.put("classes", Collections.singletonList(output));
        described.put("output", output);
        described.put("resources", resources);
        described.put("compile_task", isMain ? "compile" : "test-compile");
        described.put(
                "resources_task",
                needsPhase
                        ? isMain ? "process-resources" : "process-test-resources"
                        : isMain ? "resources:resources" : "resources:testResources");
        return described;
    }

    /** Null for a resource that is copied to some other place than the output folder. */
    private Map<String, Object> describe(Resource resource, Path base, Path output, Xpp3Dom configuration) {
        Path target = base.resolve(resource.getTargetPath() == null ? "" : resource.getTargetPath())
                .normalize();
        if (!target.startsWith(output) || resource.getDirectory() == null) {
            return null;
        }
        List<String> delimiters = Plugins.texts(configuration, "delimiters");
        if (delimiters.isEmpty()
                || !Plugins.text(configuration, "useDefaultDelimiters", "true").equals("false")) {
            delimiters.addAll(Arrays.asList("${*}", "@"));
        }
        Map<String, Object> described = new LinkedHashMap<>();
        described.put("folder", path(resource.getDirectory()));
        described.put("target", output.relativize(target));
        described.put("includes", resource.getIncludes());
        described.put("excludes", resource.getExcludes());
        described.put("filtering", resource.isFiltering() ? Collections.singletonMap("delimited", delimiters) : "none");
        return described;
    }

    private static Resource parse(Xpp3Dom element) {
        Resource resource = new Resource();
        resource.setDirectory(Plugins.text(element, "directory", null));
        resource.setTargetPath(Plugins.text(element, "targetPath", null));
        resource.setFiltering(Plugins.text(element, "filtering", "false"));
        resource.setIncludes(Plugins.texts(element, "includes"));
        resource.setExcludes(Plugins.texts(element, "excludes"));
        return resource;
    }

    private Path path(String name) {
        return project.getBasedir().toPath().resolve(name).normalize();
    }
}
