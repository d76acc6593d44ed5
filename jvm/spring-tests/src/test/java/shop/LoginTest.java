package shop;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.api.RepeatedTest;
import org.junit.jupiter.api.Test;
import org.springframework.test.annotation.DirtiesContext;
import org.springframework.test.context.TestPropertySource;
import pgstrata.spring.Rewind;

/** An application whose login is not Liquibase's keeps it. */
class LoginTest {
    @DirtiesContext
    @TestPropertySource(
            properties = {
                "spring.liquibase.change-log=classpath:db/security.sql",
                "spring.datasource.username=clerk",
                "spring.datasource.password=own"
            })
    abstract static class Letters extends Notes {}

    @Rewind
    @TestPropertySource(properties = "spring.liquibase.user=owner")
    static class Restricted extends Letters {
        @RepeatedTest(2)
        void read() {
            assertThat(jdbc.queryForObject("SELECT session_user", String.class)).isEqualTo("clerk");
            assertThat(jdbc.update("DELETE FROM letter")).isEqualTo(1);
        }
    }

    @TestPropertySource(properties = "spring.liquibase.user=owner")
    static class Owned extends Letters {
        @Test
        void read() {
            assertThat(jdbc.queryForObject("SELECT tableowner FROM pg_tables WHERE tablename = 'letter'", String.class))
                    .isEqualTo("owner");
        }
    }

    @Test
    void liquibasesUserOwnsTheTables() {
        Run.inOrder(Owned.class).passes(1).isQuiet();
    }

    @TestPropertySource(properties = "spring.liquibase.enabled=false")
    static class WithoutBean extends Restricted {}

    @TestPropertySource(properties = {"spring.datasource.url=jdbc:pgstrata:security", "spring.liquibase.enabled=false"})
    static class WithRecipe extends Restricted {}

    @Test
    void rowSecurityHolds() {
        Run.inOrder(Restricted.class, WithoutBean.class).passes(4).isQuiet();
    }

    @Test
    void alsoInARecipesDatabase() {
        System.setProperty("pgstrata.project", "src/test/resources/db");
        try {
            Run.inOrder(WithRecipe.class).passes(2).isQuiet();
        } finally {
            System.clearProperty("pgstrata.project");
        }
    }

    static class Unrestricted extends Letters {
        @Test
        void read() {
            assertThat(jdbc.queryForList("SELECT * FROM letter")).hasSize(2);
        }
    }

    @Test
    void aLoginThatLiquibaseSharesOwnsEverything() {
        Run.inOrder(Unrestricted.class).passes(1).isQuiet();
    }

    @TestPropertySource(properties = {"spring.liquibase.user=owner", "spring.datasource.username=stranger"})
    static class WithoutRole extends Unrestricted {}

    @Test
    void aMissingRoleIsWarnedOf() {
        Run.inOrder(WithoutRole.class).passes(1).warns("no role stranger", "as the superuser");
    }

    @TestPropertySource(properties = {"spring.liquibase.user=owner", "spring.datasource.password=wrong"})
    static class WithWrongPassword extends Letters {
        @Test
        void read() {
            assertThatThrownBy(() -> jdbc.execute("SELECT 1"))
                    .hasStackTraceContaining("password authentication failed");
        }
    }

    @Test
    void aWrongPasswordDoesNotGiveTheSuperuser() {
        Run.inOrder(WithWrongPassword.class).passes(1);
    }
}
