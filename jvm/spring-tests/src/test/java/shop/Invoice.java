package shop;

import jakarta.persistence.Entity;
import jakarta.persistence.GeneratedValue;
import jakarta.persistence.GenerationType;
import jakarta.persistence.Id;
import jakarta.persistence.TableGenerator;

/** Takes its ids from a table, in blocks. */
@Entity
class Invoice {
    @Id
    @GeneratedValue(strategy = GenerationType.TABLE, generator = "invoice")
    @TableGenerator(
            name = "invoice",
            table = "id_block",
            pkColumnName = "name",
            pkColumnValue = "invoice",
            valueColumnName = "next",
            allocationSize = 5)
    Long id;
}
