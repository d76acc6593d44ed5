package pgstrata.testcontainers.postgresql;

import org.testcontainers.utility.DockerImageName;
import pgstrata.testcontainers.StandInContainer;

/** Takes the place of Testcontainers 2's {@code org.testcontainers.postgresql.PostgreSQLContainer}, without Docker. */
public class PostgreSQLContainer extends StandInContainer<PostgreSQLContainer> {
    public PostgreSQLContainer(String image) {
        this(DockerImageName.parse(image));
    }

    public PostgreSQLContainer(DockerImageName image) {
        super(image);
    }
}
