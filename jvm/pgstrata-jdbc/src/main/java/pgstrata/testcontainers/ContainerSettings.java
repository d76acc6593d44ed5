package pgstrata.testcontainers;

import com.github.dockerjava.api.model.PortBinding;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.testcontainers.containers.JdbcDatabaseContainer;
import org.testcontainers.utility.DockerImageName;

/** Translates what was set on a container into the {@code server} of a recipe, and refuses what has no equivalent. */
final class ContainerSettings {
    private static final int POSTGRESQL_PORT = 5432;
    private static final Pattern SETTING = Pattern.compile("(?:-c ?|--)([\\w.-]+)=(.*)", Pattern.DOTALL);
    private static final String IMAGE_LOCALE = "en_US.UTF-8";
    /** The container sets the first three from its own fields, and the others change nothing that a client sees. */
    private static final Set<String> IGNORED_VARIABLES =
            Set.of("POSTGRES_DB", "POSTGRES_USER", "POSTGRES_PASSWORD", "PGDATA", "PGTZ");

    private final JdbcDatabaseContainer<?> container;
    /** Both are sorted, so that equal containers give equal recipes. */
    private final Map<String, Object> server = new TreeMap<>();

    private final Map<String, String> settings = new TreeMap<>();

    ContainerSettings(JdbcDatabaseContainer<?> container, DockerImageName image) {
        this.container = container;
        refuseNetworking();
        // Otherwise pgstrata would look for a container in the project, and might find others than this.
        server.put("from", "none");
        server.put("database", container.getDatabaseName());
        server.put("username", container.getUsername());
        server.put("settings", settings);
        readImage(image);
        container.getEnvMap().forEach(this::readVariable);
        readCommand(container.getCommandParts());
        // Alpine's C library sorts by code point in every locale, as pgstrata's default does.
        if (!server.containsKey("locale") && !image.getVersionPart().contains("alpine")) {
            server.put("locale", IMAGE_LOCALE);
        }
    }

    Map<String, Object> server() {
        return server;
    }

    /** The port that the container was told to have on this machine, or 0 for any. */
    int fixedPort() {
        int port = 0;
        for (String text : container.getPortBindings()) {
            PortBinding binding = PortBinding.parse(text);
            String wanted = String.valueOf(binding.getBinding().getHostPortSpec());
            if (port != 0 || binding.getExposedPort().getPort() != POSTGRESQL_PORT || !wanted.matches("\\d{1,5}")) {
                throw Unsupported.call("the port binding " + text, "Bind one port, as in \"15432:5432\".");
            }
            port = Integer.parseInt(wanted);
        }
        return port;
    }

    private void refuseNetworking() {
        if (container.getNetwork() != null || container.getNetworkMode() != null) {
            throw Unsupported.call(
                    "withNetwork or withNetworkMode",
                    "Let other containers reach it through Testcontainers.exposeHostPorts(getFirstMappedPort()).");
        } else if (!container.getExtraHosts().isEmpty() || container.isHostAccessible()) {
            throw Unsupported.call("withExtraHost or withAccessToHost", "PostgreSQL runs here, so use localhost.");
        } else if (!container.getVolumesFroms().isEmpty()) {
            throw Unsupported.call("withVolumesFrom", "PostgreSQL runs here, and sees this machine's files.");
        } else if (!List.of(POSTGRESQL_PORT).containsAll(container.getExposedPorts())) {
            throw Unsupported.call("withExposedPorts" + container.getExposedPorts(), "Expose only 5432.");
        }
    }

    private void readImage(DockerImageName image) {
        KnownImage known = KnownImage.of(image);
        if (known == null) {
            if (KnownImage.isServerNamed()) {
                return;
            }
            throw Unsupported.call(
                    "the image " + image.asCanonicalNameString(),
                    "Set PGSTRATA_POSTGRES to the folder of a PostgreSQL that has its extensions.");
        }
        if (image.getVersionPart().startsWith("sha256:")) {
            throw Unsupported.call("an image that is named by its digest", "Name it by a tag, as in postgres:17.");
        }
        if (known.version(image) != null) {
            server.put("postgres", known.version(image));
        }
        if (!known.extensions().isEmpty()) {
            server.put("extensions", known.extensions());
        }
    }

    private void readVariable(String name, String value) {
        if (name.equals("TZ")) {
            settings.put("timezone", value);
        } else if (name.equals("LANG")) {
            server.put("locale", value);
        } else if (!IGNORED_VARIABLES.contains(name)) {
            throw Unsupported.call(
                    "withEnv(\"" + name + "\")",
                    "It takes TZ and LANG. Give settings with withCommand(\"postgres -c NAME=VALUE\").");
        }
    }

    private void readCommand(String[] parts) {
        for (int at = parts.length > 0 && parts[0].equals("postgres") ? 1 : 0; at < parts.length; at++) {
            String option = parts[at].equals("-c") && at + 1 < parts.length ? "-c" + parts[++at] : parts[at];
            Matcher setting = SETTING.matcher(option);
            if (!setting.matches()) {
                throw Unsupported.call(
                        "withCommand with " + option, "Give only settings, as \"postgres -c NAME=VALUE\".");
            }
            settings.put(setting.group(1).replace('-', '_'), setting.group(2));
        }
        // Testcontainers always asks for this, and pgstrata does it by itself.
        settings.remove("fsync", "off");
    }
}
