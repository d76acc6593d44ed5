package benchmark;

import static org.junit.jupiter.api.Assertions.assertEquals;

import org.junit.jupiter.api.RepeatedTest;
import org.springframework.beans.factory.annotation.Autowired;

/** The tests. Each subclass adds only its way to a clean database. */
abstract class Suite {
    static final int TESTS = 200;

    @Autowired
    private Notes notes;

    /** The note is committed, so the next test fails unless the database is cleaned. */
    @RepeatedTest(TESTS)
    void findsOnlyTheChangelogsNoteAndItsOwn() {
        notes.save(new Note());
        assertEquals(2, notes.count());
    }
}
