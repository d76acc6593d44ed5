package example;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.jdbc.core.JdbcTemplate;

@SpringBootTest
@ExtendWith(OutputCaptureExtension.class)
class ApplicationTest {
    @Test
    void springsOwnLiquibaseFindsNothingLeftToApply(@Autowired JdbcTemplate database, CapturedOutput log) {
        assertThat(log).contains("Database is up to date").doesNotContain("Running Changeset");
        assertThat(database.queryForList("SELECT filename FROM databasechangelog ORDER BY orderexecuted", String.class))
                .containsExactly("db/changelog/books.yaml", "db/changelog/changes/001-first-book.sql");
        assertThat(database.queryForObject("SELECT title FROM book", String.class))
                .isEqualTo("Principles of Geology");
    }
}
