package example;

import static example.jooq.Tables.BOOK;

import java.util.List;
import org.jooq.DSLContext;

/** It does not compile until jOOQ has generated its classes. */
public final class Titles {
    private Titles() {}

    public static List<String> all(DSLContext database) {
        return database.selectFrom(BOOK).fetch(BOOK.TITLE);
    }
}
