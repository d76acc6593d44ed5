package shop;

import static org.assertj.core.api.Assertions.assertThat;

import java.sql.Connection;
import java.sql.SQLException;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.RepeatedTest;
import org.junit.jupiter.api.Test;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.testcontainers.context.ImportTestcontainers;
import org.springframework.boot.testcontainers.service.connection.ServiceConnection;
import org.springframework.boot.testcontainers.service.connection.ServiceConnectionAutoConfiguration;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.test.annotation.DirtiesContext;
import org.springframework.test.context.DynamicPropertyRegistry;
import org.springframework.test.context.DynamicPropertySource;
import org.springframework.test.context.TestPropertySource;
import org.springframework.test.util.ReflectionTestUtils;
import org.testcontainers.DockerClientFactory;
import org.testcontainers.junit.jupiter.Container;
import org.testcontainers.junit.jupiter.Testcontainers;
import pgstrata.spring.Rewind;
import pgstrata.testcontainers.containers.PostgreSQLContainer;

/** The stand-in under Spring, on Testcontainers 1. {@code @Rewind} passes only if pgstrata ran the changelog. */
class ContainerTest {
    /** Whatever needs Docker makes this instance first. */
    @AfterAll
    static void dockerWasNeverAskedFor() {
        assertThat(ReflectionTestUtils.getField(DockerClientFactory.class, "instance"))
                .isNull();
    }

    @Rewind
    @DirtiesContext
    @TestPropertySource(properties = "spring.datasource.url=")
    abstract static class Writes extends Notes {
        @RepeatedTest(2)
        void write() {
            assertThat(jdbc.queryForObject("SELECT current_database()", String.class))
                    .isEqualTo("test");
            expectThenWrite(seeds());
            jdbc.execute("CREATE TABLE scratch ()");
        }

        String[] seeds() {
            return new String[] {"seed"};
        }
    }

    @Testcontainers
    static class InField extends Writes {
        @Container
        @ServiceConnection
        static PostgreSQLContainer<?> postgres = container();
    }

    static class Beans {
        @Bean
        @ServiceConnection
        PostgreSQLContainer<?> postgres() {
            return container();
        }
    }

    @Import(Beans.class)
    @ImportAutoConfiguration(ServiceConnectionAutoConfiguration.class)
    static class AsBean extends Writes {}

    interface Containers {
        @ServiceConnection
        PostgreSQLContainer<?> POSTGRES = container();
    }

    @ImportTestcontainers(Containers.class)
    static class ImportsContainers {}

    @Import(ImportsContainers.class)
    @ImportAutoConfiguration(ServiceConnectionAutoConfiguration.class)
    static class Imported extends Writes {}

    @Test
    void aServiceConnectionInEachOfItsForms() {
        Run.inOrder(InField.class, AsBean.class, Imported.class).passes(6).isQuiet();
    }

    @Testcontainers
    @TestPropertySource(properties = "spring.liquibase.contexts=samples")
    static class ByProperties extends Writes {
        @Container
        static PostgreSQLContainer<?> postgres =
                container().withPassword("secret").withInitScript("db/extra.sql");

        @DynamicPropertySource
        static void connect(DynamicPropertyRegistry properties) {
            point(properties, postgres);
        }

        @Test
        void theContainersOwnConnectionsSeeTheSameDatabase() throws SQLException {
            try (Connection connection = postgres.createConnection("")) {
                connection.createStatement().execute("INSERT INTO extra SELECT id FROM note");
            }
            assertThat(jdbc.queryForList("SELECT * FROM extra")).hasSize(2);
        }

        @Override
        String[] seeds() {
            return new String[] {"seed", "sample"};
        }
    }

    @Test
    void dynamicPropertiesWithAnInitScriptAndTheContextsLiquibaseSettings() {
        Run.inOrder(ByProperties.class).passes(3).isQuiet();
    }

    static class Shared extends Writes {
        static final PostgreSQLContainer<?> POSTGRES = container();

        @DynamicPropertySource
        static void connect(DynamicPropertyRegistry properties) {
            POSTGRES.start();
            point(properties, POSTGRES);
        }
    }

    @TestPropertySource(properties = "context=second")
    static class SharedAlike extends Shared {}

    @TestPropertySource(properties = "spring.liquibase.contexts=samples")
    static class SharedWithMore extends Shared {}

    @Test
    void contextsMayShareAContainerButChangesetsOfOneAloneAreNotWiped() {
        Run.inOrder(Shared.class, SharedAlike.class).passes(4).isQuiet();
        Run.inOrder(SharedWithMore.class).failsWith("changelog.sql::samples::shop", "a container");
        Shared.POSTGRES.stop();
    }

    @Testcontainers
    @TestPropertySource(
            properties = {
                "spring.liquibase.change-log=classpath:db/session.sql",
                "spring.datasource.hikari.connection-init-sql=SET shop.first = 'pool'"
            })
    @DirtiesContext
    @Rewind
    static class WithInitSql extends Notes {
        @Container
        static PostgreSQLContainer<?> postgres = container();

        @DynamicPropertySource
        static void connect(DynamicPropertyRegistry properties) {
            point(properties, postgres);
        }

        @Test
        void read() {
            assertThat(jdbc.queryForObject("SELECT first FROM session", String.class))
                    .isEqualTo("pool");
        }
    }

    @Test
    void thePoolsInitSqlReachesTheChangelog() {
        Run.inOrder(WithInitSql.class).passes(1).isQuiet();
    }

    @DirtiesContext
    @Testcontainers
    static class UsedBeforeSpring extends Notes {
        @Container
        static PostgreSQLContainer<?> postgres = container();

        @BeforeAll
        static void prepare() throws SQLException {
            try (Connection connection = postgres.createConnection("")) {
                connection.createStatement().execute("CREATE TABLE early ()");
            }
        }

        @DynamicPropertySource
        static void connect(DynamicPropertyRegistry properties) {
            point(properties, postgres);
        }

        @Test
        void read() {
            expectThenWrite("seed");
            jdbc.execute("SELECT FROM early");
        }
    }

    @Test
    void aClientBeforeLiquibaseLeavesTheChangelogToTheApplication() {
        Run.inOrder(UsedBeforeSpring.class).passes(1).warns("had a client before the SpringLiquibase bean");
    }

    @DirtiesContext
    @Testcontainers
    @TestPropertySource(properties = {"spring.liquibase.user=migrator", "spring.liquibase.password=own"})
    static class MigratedByAnotherRole extends Notes {
        @Container
        static PostgreSQLContainer<?> postgres = container().withInitScript("db/role.sql");

        @DynamicPropertySource
        static void connect(DynamicPropertyRegistry properties) {
            point(properties, postgres);
        }

        @Test
        void read() {
            assertThat(jdbc.queryForObject("SELECT tableowner FROM pg_tables WHERE tablename = 'note'", String.class))
                    .isEqualTo("migrator");
        }
    }

    @Test
    void soDoesALoginOfLiquibasesOwn() {
        Run.inOrder(MigratedByAnotherRole.class).passes(1).warns("Liquibase logs in as migrator");
    }

    private static PostgreSQLContainer<?> container() {
        return new PostgreSQLContainer<>("postgres:17-alpine");
    }

    private static void point(DynamicPropertyRegistry properties, PostgreSQLContainer<?> postgres) {
        properties.add("spring.datasource.url", postgres::getJdbcUrl);
        properties.add("spring.datasource.username", postgres::getUsername);
        properties.add("spring.datasource.password", postgres::getPassword);
    }
}
