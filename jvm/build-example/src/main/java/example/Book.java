package example;

import jakarta.persistence.Entity;
import jakarta.persistence.Id;
import jakarta.persistence.Table;

@Entity
@Table(name = "book")
public class Book {
    @Id
    private long id;

    private String title;

    /** The changelog has no column for it yet. */
    private String author;
}
