package pgstrata.testcontainers.containers;

import org.testcontainers.utility.DockerImageName;
import pgstrata.testcontainers.StandInContainer;

/** Takes the place of {@code org.testcontainers.containers.PostgreSQLContainer}, and needs no Docker. */
public class PostgreSQLContainer<SELF extends PostgreSQLContainer<SELF>> extends StandInContainer<SELF> {
    /** Has the version of PostgreSQL that pgstrata is set to. */
    public PostgreSQLContainer() {
        this(IMAGE);
    }

    public PostgreSQLContainer(String image) {
        this(DockerImageName.parse(image));
    }

    public PostgreSQLContainer(DockerImageName image) {
        super(image);
    }
}
