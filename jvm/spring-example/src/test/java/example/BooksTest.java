package example;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.RepeatedTest;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.jdbc.core.JdbcTemplate;
import pgstrata.spring.Rewind;

@SpringBootTest(properties = "spring.profiles.active=samples")
@Rewind
class BooksTest {
    @RepeatedTest(3)
    void eachTestHasAllBooks(@Autowired JdbcTemplate database) {
        assertThat(database.update("DELETE FROM book")).isEqualTo(2);
    }
}
