package shop;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.RepeatedTest;
import org.junit.jupiter.api.Test;
import org.springframework.boot.ApplicationRunner;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.test.context.TestPropertySource;
import pgstrata.spring.Rewind;

/** What becomes of that which an application writes as it starts. Each URL here is a database of its own. */
class RewindStartupTest {
    private static final String URL = "spring.datasource.url=jdbc:pgstrata:?ApplicationName=";

    @TestPropertySource(
            properties = {
                URL + "scripts",
                "spring.sql.init.mode=always",
                "spring.sql.init.schema-locations=classpath:db/extra.sql",
                "spring.sql.init.data-locations=classpath:db/rows.sql"
            })
    abstract static class WithScripts extends Notes {}

    @Rewind
    static class Rewinds extends WithScripts {
        @RepeatedTest(2)
        void write() {
            expectThenWrite("seed", "script");
            jdbc.execute("SELECT FROM extra");
        }
    }

    static class DoesNotRewind extends WithScripts {
        @Test
        void read() {
            assertThat(notes()).containsExactly("seed", "script");
        }
    }

    @Test
    void everyTestSeesWhatTheStartupScriptsMake() {
        Run.inOrder(Rewinds.class, DoesNotRewind.class).passes(3).isQuiet();
    }

    @Rewind
    static class Writes extends Notes {
        @RepeatedTest(2)
        void write() {
            expectThenWrite("seed");
        }
    }

    static class Runner {
        @Bean
        ApplicationRunner runner(JdbcTemplate jdbc) {
            return arguments -> jdbc.update("INSERT INTO note (text) VALUES ('runner')");
        }
    }

    @Import(Runner.class)
    @TestPropertySource(properties = URL + "runner")
    static class WithRunner extends Writes {}

    @Test
    void noTestSeesWhatARunnerWroteAndThatIsSaid() {
        Run.inOrder(WithRunner.class).passes(2).warns("undoes what the application wrote as it started");
    }

    @TestPropertySource(properties = {URL + "lazy", "spring.main.lazy-initialization=true"})
    static class Lazy extends Writes {}

    @Test
    void beansMayBeLazy() {
        Run.inOrder(Lazy.class).passes(2).isQuiet();
    }

    @TestPropertySource(properties = "spring.liquibase.drop-first=true")
    static class MigratesItself extends Writes {}

    @Test
    void aSchemaFromTheApplicationsOwnLiquibaseIsNotWiped() {
        Run.inOrder(MigratesItself.class).failsWith("would remove the whole schema", "drops everything first");
    }

    static class Creator {
        @Bean
        ApplicationRunner runner(JdbcTemplate jdbc) {
            return arguments -> jdbc.execute("ALTER TABLE note ADD colour text");
        }
    }

    @Import(Creator.class)
    @TestPropertySource(properties = URL + "creator")
    static class CreatesColumn extends Writes {}

    @Test
    void norIsAnyOtherThatItCreates() {
        Run.inOrder(CreatesColumn.class).failsWith("the column note.colour", "Create it in the changelog");
    }
}
