package pgstrata.spring;

import java.lang.annotation.Documented;
import java.lang.annotation.ElementType;
import java.lang.annotation.Inherited;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.parallel.Isolated;

/**
 * Gives each test of a Spring test class the database as the changelog made it, and keeps the application context.
 * Hibernate's ids start over, and the application's caches are emptied. Subclasses and nested classes inherit it, and
 * it can be put on an annotation of your own.
 *
 * <p>Other classes may share the database, so JUnit 5 runs nothing else while a class with this annotation runs.
 */
@Target(ElementType.TYPE)
@Retention(RetentionPolicy.RUNTIME)
@Documented
@Inherited
@Isolated("it rewinds a database that other tests may share")
@ExtendWith(RewindListenerCheck.class)
public @interface Rewind {
    Scope scope() default Scope.TEST;

    /** Whether sequences count on from test to test, for code that keeps ids which it has taken in advance. */
    boolean keepSequences() default false;

    /** How long what a test writes stays in the database. */
    enum Scope {
        TEST,
        /** Until the class has ended, with its nested classes. */
        CLASS,
    }
}
