package shop;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.jdbc.core.JdbcTemplate;

/** The base of the test classes that {@link Run} runs. The changelog leaves one note, "seed". */
@SpringBootTest(classes = JdbcShop.class)
abstract class Notes {
    @Autowired
    JdbcTemplate jdbc;

    int add(String text) {
        return jdbc.queryForObject("INSERT INTO note (text) VALUES (?) RETURNING id", Integer.class, text);
    }

    List<String> notes() {
        return jdbc.queryForList("SELECT text FROM note ORDER BY id", String.class);
    }

    /** Fails the next test that calls it, unless the database is rewound in between. */
    void expectThenWrite(String... expected) {
        assertThat(notes()).containsExactly(expected);
        assertThat(add("written")).isEqualTo(expected.length + 1);
    }
}
