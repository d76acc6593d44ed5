package pgstrata.maven;

import java.io.File;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.model.Plugin;
import org.apache.maven.project.DefaultDependencyResolutionRequest;
import org.apache.maven.project.DependencyResolutionException;
import org.apache.maven.project.DependencyResolutionResult;
import org.apache.maven.project.MavenProject;
import org.apache.maven.project.ProjectDependenciesResolver;
import org.eclipse.aether.artifact.Artifact;
import org.eclipse.aether.artifact.DefaultArtifact;
import org.eclipse.aether.graph.Dependency;
import org.eclipse.aether.graph.DependencyNode;
import org.eclipse.aether.repository.LocalRepositoryManager;

/** Has Maven resolve class paths. Other modules stand there as their output folders, which need not exist yet. */
final class Dependencies {
    private static final String CORE = "liquibase-core";

    private final MavenSession session;
    private final ProjectDependenciesResolver resolver;
    private final Map<String, MavenProject> modules = new HashMap<>();

    Dependencies(MavenSession session, ProjectDependenciesResolver resolver) {
        this.session = session;
        this.resolver = resolver;
        session.getProjects()
                .forEach(module -> modules.put(
                        module.getGroupId() + ":" + module.getArtifactId() + ":" + module.getVersion(), module));
    }

    /** Jars are downloaded only for a module that has Liquibase. */
    Map<String, Object> ofProject(MavenProject project, boolean isTest, boolean hasPlugin) {
        // Spring Boot packs provided dependencies too, and runs with them.
        Predicate<Dependency> inScope =
                dependency -> isTest || !dependency.getScope().equals("test");
        DependencyResolutionResult graph = resolve(project, dependency -> false);
        boolean isWanted = hasPlugin
                || inOrder(graph).stream()
                        .filter(inScope)
                        .anyMatch(dependency ->
                                dependency.getArtifact().getArtifactId().equals(CORE));
        if (isWanted) {
            return classPath(project, inScope);
        }
        // Maven takes a dependency without a POM to have none of its own, though it may bring Liquibase along.
        Predicate<Dependency> isUnknown = inScope.and(this::lacksPom);
        return inOrder(graph).stream().anyMatch(isUnknown) ? classPath(project, isUnknown) : describe(graph, isUnknown);
    }

    private boolean lacksPom(Dependency dependency) {
        Artifact jar = dependency.getArtifact();
        LocalRepositoryManager local = session.getRepositorySession().getLocalRepositoryManager();
        String path = local.getPathForLocalArtifact(
                new DefaultArtifact(jar.getGroupId(), jar.getArtifactId(), "pom", jar.getBaseVersion()));
        return moduleOf(dependency) == null && !new File(local.getRepository().getBasedir(), path).isFile();
    }

    /** The plugin has the Liquibase of its own version, unless its dependencies name another. */
    Map<String, Object> ofPlugin(MavenProject project, Plugin plugin) {
        List<org.apache.maven.model.Dependency> wanted = new ArrayList<>(plugin.getDependencies());
        if (plugin.getVersion() != null
                && wanted.stream().noneMatch(other -> other.getArtifactId().equals(CORE))) {
            org.apache.maven.model.Dependency core = new org.apache.maven.model.Dependency();
            core.setGroupId("org.liquibase");
            core.setArtifactId(CORE);
            core.setVersion(plugin.getVersion());
            wanted.add(0, core);
        }
        MavenProject standIn = project.clone();
        standIn.setDependencies(wanted);
        standIn.getModel().setDependencyManagement(null);
        standIn.setRemoteArtifactRepositories(project.getPluginArtifactRepositories());
        return classPath(standIn, dependency -> true);
    }

    private Map<String, Object> classPath(MavenProject project, Predicate<Dependency> inScope) {
        return describe(resolve(project, inScope.and(dependency -> moduleOf(dependency) == null)), inScope);
    }

    private Map<String, Object> describe(DependencyResolutionResult result, Predicate<Dependency> wanted) {
        Set<String> paths = new LinkedHashSet<>();
        Set<String> missing = new LinkedHashSet<>();
        for (Dependency dependency : inOrder(result)) {
            Artifact artifact = dependency.getArtifact();
            MavenProject module = moduleOf(dependency);
            if (!wanted.test(dependency) || !artifact.getExtension().equals("jar")) {
                continue;
            } else if (module != null) {
                paths.add(
                        artifact.getClassifier().equals("tests")
                                ? module.getBuild().getTestOutputDirectory()
                                : module.getBuild().getOutputDirectory());
            } else if (artifact.getFile() != null) {
                paths.add(artifact.getFile().getPath());
            } else {
                missing.add(artifact.getGroupId() + ":" + artifact.getArtifactId() + ":" + artifact.getVersion());
            }
        }
        if (result != null) {
            result.getCollectionErrors().forEach(error -> missing.add(String.valueOf(error.getMessage())));
        }
        Map<String, Object> described = new LinkedHashMap<>();
        described.put("class_path", paths);
        described.put("missing", missing);
        return described;
    }

    /** A failure still has all that could be resolved. */
    private DependencyResolutionResult resolve(MavenProject project, Predicate<Dependency> download) {
        try {
            return resolver.resolve(new DefaultDependencyResolutionRequest(project, session.getRepositorySession())
                    .setResolutionFilter(
                            (node, parents) -> node.getDependency() != null && download.test(node.getDependency())));
        } catch (DependencyResolutionException partly) {
            return partly.getResult();
        }
    }

    private MavenProject moduleOf(Dependency dependency) {
        Artifact artifact = dependency.getArtifact();
        return modules.get(artifact.getGroupId() + ":" + artifact.getArtifactId() + ":" + artifact.getBaseVersion());
    }

    /** In the order of the class path. */
    private static List<Dependency> inOrder(DependencyResolutionResult result) {
        List<Dependency> found = new ArrayList<>();
        if (result != null && result.getDependencyGraph() != null) {
            addBelow(result.getDependencyGraph(), found);
        }
        return found;
    }

    private static void addBelow(DependencyNode parent, List<Dependency> found) {
        for (DependencyNode node : parent.getChildren()) {
            if (!found.contains(node.getDependency())) {
                found.add(node.getDependency());
                addBelow(node, found);
            }
        }
    }
}
