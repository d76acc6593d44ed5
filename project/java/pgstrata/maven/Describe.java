package pgstrata.maven;

import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.apache.maven.AbstractMavenLifecycleParticipant;
import org.apache.maven.MavenExecutionException;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.model.Activation;
import org.apache.maven.model.Profile;
import org.apache.maven.project.MavenProject;
import org.apache.maven.project.ProjectDependenciesResolver;
import pgstrata.bridge.protocol.Json;

/**
 * A Maven extension that writes down what pgstrata needs to know of a build, and ends Maven before any plugin runs.
 * {@code project/src/build/model.rs} describes the answer.
 */
public final class Describe extends AbstractMavenLifecycleParticipant {
    private ProjectDependenciesResolver resolver;

    @Override
    public void afterProjectsRead(MavenSession session) throws MavenExecutionException {
        boolean isTest = "test".equals(session.getUserProperties().getProperty("pgstrata.scope"));
        Dependencies dependencies = new Dependencies(session, resolver);
        List<Object> modules = new ArrayList<>();
        for (MavenProject project : session.getProjects()) {
            Map<String, Object> module = new LinkedHashMap<>();
            module.put("id", project.getGroupId() + ":" + project.getArtifactId());
            module.put("folder", project.getBasedir());
            module.put("source_sets", new SourceSets(project).describe());
            Map<String, Object> plugin = Plugins.liquibase(project);
            module.put("dependencies", dependencies.ofProject(project, isTest, plugin != null));
            if (plugin != null) {
                plugin.put("dependencies", dependencies.ofPlugin(project, project.getPlugin(Plugins.LIQUIBASE)));
            }
            module.put("plugin", plugin);
            module.put("test_properties", isTest ? Plugins.testProperties(project) : new LinkedHashMap<>());
            module.put("build_files", buildFiles(project));
            modules.add(module);
        }
        try {
            File answer = new File(session.getUserProperties().getProperty("pgstrata.answer"), "modules.json");
            Files.write(answer.toPath(), Json.of(modules).getBytes(StandardCharsets.UTF_8));
        } catch (IOException problem) {
            throw new MavenExecutionException("cannot write pgstrata's answer", problem);
        }
        System.exit(0);
    }

    private static Set<String> buildFiles(MavenProject project) {
        Set<String> files = new TreeSet<>();
        for (String filter : project.getBuild().getFilters()) {
            files.add(project.getBasedir().toPath().resolve(filter).toString());
        }
        for (MavenProject level = project; level != null && level.getFile() != null; level = level.getParent()) {
            files.add(level.getFile().getPath());
        }
        Set<String> switches = new TreeSet<>();
        for (MavenProject level = project; level != null; level = level.getParent()) {
            for (Profile profile : level.getOriginalModel().getProfiles()) {
                Activation activation = profile.getActivation();
                if (activation != null && activation.getFile() != null) {
                    switches.add(String.valueOf(activation.getFile().getExists()));
                    switches.add(String.valueOf(activation.getFile().getMissing()));
                }
            }
        }
        switches.remove("null");
        for (String name : switches) {
            String plain = name.replaceAll("\\$\\{(project\\.)?basedir}", ".");
            files.add(project.getBasedir()
                    .toPath()
                    .resolve(Paths.get(plain))
                    .normalize()
                    .toString());
        }
        return files;
    }
}
