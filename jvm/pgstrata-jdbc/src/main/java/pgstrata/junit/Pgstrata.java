package pgstrata.junit;

import java.lang.annotation.ElementType;
import java.lang.annotation.Inherited;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;
import org.junit.jupiter.api.extension.ExtendWith;

/** Gives a migrated database to each {@code DataSource} parameter, and to each such field with this annotation. */
@Target({ElementType.TYPE, ElementType.METHOD, ElementType.PARAMETER, ElementType.FIELD})
@Retention(RetentionPolicy.RUNTIME)
@Inherited
@ExtendWith(PgstrataExtension.class)
public @interface Pgstrata {
    /** A recipe of pgstrata.yaml; by default the one that {@code pgstrata prepare} would take. */
    String value() default "";

    Scope scope() default Scope.TEST;

    /** Who shares a database. Static fields, constructors and {@code @BeforeAll} always get the class's. */
    enum Scope {
        TEST,
        CLASS,
    }
}
