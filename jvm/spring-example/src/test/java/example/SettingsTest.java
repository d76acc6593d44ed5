package example;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.Map;
import javax.sql.DataSource;
import liquibase.integration.spring.SpringLiquibase;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.jdbc.core.JdbcTemplate;

/** Each context gets the database that its own Liquibase settings make. */
@ExtendWith(OutputCaptureExtension.class)
class SettingsTest {
    private static final String FIRST = "Principles of Geology";

    @Test
    void contextsWithDifferentProfilesGetDifferentDatabases(CapturedOutput log) {
        try (ConfigurableApplicationContext samples = start(Application.class, "--spring.profiles.active=samples");
                ConfigurableApplicationContext plain = start(Application.class)) {
            assertThat(titles(samples)).containsExactly("Micrographia", FIRST);
            assertThat(titles(plain)).containsExactly(FIRST);
        }
        assertThat(log).contains("Database is up to date").doesNotContain("Running Changeset");
    }

    @Test
    void aBeanThatIsMadeByHandIsAskedItself(CapturedOutput log) {
        try (ConfigurableApplicationContext context = start(ByHand.class)) {
            assertThat(titles(context)).containsExactly("Opticks", FIRST);
        }
        assertThat(log).contains("Database is up to date").doesNotContain("Running Changeset");
    }

    @Test
    void withLiquibaseSwitchedOffTheContextsPropertiesCount() {
        try (ConfigurableApplicationContext context = start(
                Application.class,
                "--spring.liquibase.enabled=false",
                "--spring.liquibase.contexts=samples",
                "--spring.liquibase.parameters.sample=Almagest")) {
            assertThat(titles(context)).containsExactly("Almagest", FIRST);
        }
    }

    @Test
    void aConnectionBeforeTheBeanLeavesTheChangelogToTheApplication(CapturedOutput log) {
        try (ConfigurableApplicationContext context = start(WithSchemaFirst.class)) {
            assertThat(context.getBean(JdbcTemplate.class).queryForList("SELECT title FROM library.book"))
                    .isEmpty();
        }
        assertThat(log).contains("pgstrata leaves the changelog to the application", "Running Changeset");
    }

    private static ConfigurableApplicationContext start(Class<?> source, String... arguments) {
        return new SpringApplicationBuilder(Application.class, source).run(arguments);
    }

    private static List<String> titles(ConfigurableApplicationContext context) {
        return context.getBean(JdbcTemplate.class).queryForList("SELECT title FROM book ORDER BY 1", String.class);
    }

    static class ByHand {
        @Bean
        SpringLiquibase liquibase(DataSource dataSource) {
            SpringLiquibase liquibase = new SpringLiquibase();
            liquibase.setDataSource(dataSource);
            liquibase.setChangeLog("classpath:db/changelog/db.changelog-master.yaml");
            liquibase.setContexts("samples");
            liquibase.setChangeLogParameters(Map.of("sample", "Opticks"));
            return liquibase;
        }
    }

    static class WithSchemaFirst {
        @Bean
        SpringLiquibase liquibase(DataSource dataSource) {
            new JdbcTemplate(dataSource).execute("CREATE SCHEMA library");
            SpringLiquibase liquibase = new SpringLiquibase();
            liquibase.setDataSource(dataSource);
            liquibase.setChangeLog("classpath:db/changelog/books.yaml");
            liquibase.setDefaultSchema("library");
            return liquibase;
        }
    }
}
