package pgstrata.testcontainers;

import com.github.dockerjava.api.DockerClient;
import com.github.dockerjava.api.command.CreateContainerCmd;
import com.github.dockerjava.api.command.InspectContainerResponse;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Properties;
import java.util.function.Consumer;
import org.testcontainers.containers.ContainerLaunchException;
import org.testcontainers.containers.output.OutputFrame;
import org.testcontainers.images.builder.Transferable;
import org.testcontainers.lifecycle.Startables;
import org.testcontainers.utility.DockerImageName;
import org.testcontainers.utility.MountableFile;
import pgstrata.jdbc.ContainerDatabase;

/**
 * What both of pgstrata's {@code PostgreSQLContainer} classes do. It inherits the builder methods from Testcontainers,
 * reads what they have set when it starts, and overrides all that would call Docker.
 */
// Testcontainers 2 deprecates the superclass, but it is the one that both versions have.
@SuppressWarnings("deprecation")
public abstract class StandInContainer<SELF extends StandInContainer<SELF>>
        extends org.testcontainers.containers.PostgreSQLContainer<SELF> {
    private final List<String> initScripts = new ArrayList<>();
    /** Each with its path in the container. */
    private final Map<Transferable, String> copies = new LinkedHashMap<>();

    private DockerImageName image;
    private volatile Relay relay;
    private volatile ContainerDatabase database;

    protected StandInContainer(DockerImageName image) {
        super(image);
        this.image = image;
    }

    @Override
    public synchronized void start() {
        if (isRunning()) {
            return;
        }
        Startables.deepStart(getDependencies()).join();
        configure();
        ContainerSettings settings = new ContainerSettings(this, image);
        try {
            List<byte[]> scripts = InitScripts.read(this, KnownImage.of(image), copies, initScripts);
            relay = new Relay(settings.fixedPort(), getPassword());
            database = new ContainerDatabase(relay.port(), settings.server(), scripts);
            relay.serve(database);
            log("pgstrata stands in for " + getDockerImageName() + ". PostgreSQL's log follows when it stops.\n");
            containerIsStarting(new InspectContainerResponse(), false);
            containerIsStarted(new InspectContainerResponse(), false);
        } catch (IOException | SQLException | RuntimeException failure) {
            release();
            throw new ContainerLaunchException(failure.getMessage(), failure);
        }
    }

    @Override
    public synchronized void stop() {
        if (!isRunning()) {
            return;
        }
        try {
            containerIsStopping(new InspectContainerResponse());
            if (!getLogConsumers().isEmpty()) {
                getLogs().lines().forEach(line -> log(line + "\n"));
            }
        } finally {
            release();
        }
        containerIsStopped(new InspectContainerResponse());
    }

    @Override
    public boolean isRunning() {
        return database != null;
    }

    @Override
    public boolean isCreated() {
        return isRunning();
    }

    @Override
    public boolean isHealthy() {
        return isRunning();
    }

    @Override
    public String getHost() {
        return Relay.HOST;
    }

    @Override
    public Integer getMappedPort(int port) {
        requireRunning();
        if (port != POSTGRESQL_PORT) {
            throw new IllegalArgumentException("only the port " + POSTGRESQL_PORT + " is mapped, and not " + port);
        }
        return relay.port();
    }

    @Override
    public String getContainerId() {
        return isRunning() ? "pgstrata-" + relay.port() : null;
    }

    @Override
    public String getContainerName() {
        return getContainerId();
    }

    /** The inherited method would pull the image. */
    @Override
    public String getDockerImageName() {
        return image.asCanonicalNameString();
    }

    @Override
    public void setDockerImageName(String name) {
        image = DockerImageName.parse(name);
    }

    /** The inherited method would try for two minutes, and hide why pgstrata has no database to give. */
    @Override
    public Connection createConnection(String queryString, Properties info) throws SQLException {
        requireRunning();
        database.get();
        Properties properties = new Properties();
        info.stringPropertyNames().forEach(name -> properties.setProperty(name, info.getProperty(name)));
        properties.setProperty("user", getUsername());
        properties.setProperty("password", getPassword());
        return getJdbcDriverInstance().connect(constructUrlForConnection(queryString), properties);
    }

    /** The log of the current cluster. It begins anew when a rewind replaces the cluster. */
    @Override
    public String getLogs() {
        if (!isRunning() || !database.isLeased()) {
            return "";
        }
        try (Connection connection = database.get().getConnection();
                ResultSet log =
                        connection.createStatement().executeQuery("SELECT pg_read_binary_file('../server.log')")) {
            log.next();
            return new String(log.getBytes(1), StandardCharsets.UTF_8);
        } catch (SQLException failure) {
            return "pgstrata cannot read PostgreSQL's log: " + failure.getMessage() + "\n";
        }
    }

    @Override
    public String getLogs(OutputFrame.OutputType... types) {
        return types.length == 0 || List.of(types).contains(OutputFrame.OutputType.STDERR) ? getLogs() : "";
    }

    @Override
    public SELF withInitScript(String path) {
        return withInitScripts(Collections.singletonList(path));
    }

    @Override
    public SELF withInitScripts(Iterable<String> paths) {
        initScripts.clear();
        paths.forEach(initScripts::add);
        initScripts.removeIf(Objects::isNull);
        return self();
    }

    @Override
    public SELF withCopyToContainer(Transferable content, String path) {
        copies.put(content, path);
        return self();
    }

    @Override
    public SELF withCopyFileToContainer(MountableFile file, String path) {
        return withCopyToContainer(file, path);
    }

    @Override
    public SELF withCreateContainerCmdModifier(Consumer<CreateContainerCmd> modifier) {
        throw Unsupported.call("withCreateContainerCmdModifier", "Remove the call. setPortBindings fixes the port.");
    }

    @Override
    public void followOutput(Consumer<OutputFrame> consumer) {
        throw Unsupported.call("followOutput", "Use getLogs().");
    }

    @Override
    public void followOutput(Consumer<OutputFrame> consumer, OutputFrame.OutputType... types) {
        followOutput(consumer);
    }

    @Override
    public void copyFileToContainer(Transferable content, String path) {
        throw Unsupported.call("copyFileToContainer", "Run SQL with createConnection or withInitScript.");
    }

    /** Each inherited method that runs a command in the container, or reads a file there, asks for this first. */
    @Override
    public DockerClient getDockerClient() {
        throw Unsupported.call(
                "execInContainer, copyFileFromContainer or getDockerClient",
                "Run SQL with createConnection or withInitScript, and programs against getHost and getMappedPort.");
    }

    @Override
    public InspectContainerResponse getContainerInfo() {
        throw Unsupported.call("getContainerInfo", "Use getHost, getMappedPort and isRunning.");
    }

    @Override
    public InspectContainerResponse getCurrentContainerInfo() {
        return getContainerInfo();
    }

    @Override
    public String toString() {
        return "pgstrata's stand-in for " + getDockerImageName();
    }

    private void log(String line) {
        OutputFrame frame = new OutputFrame(OutputFrame.OutputType.STDERR, line.getBytes(StandardCharsets.UTF_8));
        getLogConsumers().forEach(consumer -> consumer.accept(frame));
    }

    private void requireRunning() {
        if (!isRunning()) {
            throw new IllegalStateException("the container is not running; call start(), or mark it with @Container");
        }
    }

    private void release() {
        ContainerDatabase stopped = database;
        database = null;
        try {
            if (stopped != null) {
                stopped.close();
            }
        } catch (SQLException gone) {
            // The server has ended the lease already.
        }
        if (relay != null) {
            relay.close();
        }
    }
}
