package shop;

import static org.assertj.core.api.Assertions.assertThat;
import static org.springframework.test.context.jdbc.Sql.ExecutionPhase.AFTER_TEST_METHOD;

import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.ClassOrderer;
import org.junit.jupiter.api.Nested;
import org.junit.jupiter.api.RepeatedTest;
import org.junit.jupiter.api.RepetitionInfo;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestClassOrder;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.test.annotation.DirtiesContext;
import org.springframework.test.context.TestContextManager;
import org.springframework.test.context.TestExecutionListeners;
import org.springframework.test.context.TestPropertySource;
import org.springframework.test.context.jdbc.Sql;
import org.springframework.test.context.support.DependencyInjectionTestExecutionListener;
import org.springframework.transaction.annotation.Transactional;
import pgstrata.spring.Rewind;

/** When {@code @Rewind} rewinds, and for which classes. */
class RewindTimingTest {
    @Retention(RetentionPolicy.RUNTIME)
    @Rewind
    @interface DatabaseTest {}

    @DatabaseTest
    static class Writes extends Notes {
        @RepeatedTest(3)
        void write() throws InterruptedException {
            expectThenWrite("seed");
            // This leaves time for a test in parallel to get in the way.
            Thread.sleep(10);
            assertThat(notes()).containsExactly("seed", "written");
        }
    }

    static class Inherits extends Writes {
        @Nested
        class Inner {
            @RepeatedTest(2)
            void write() {
                expectThenWrite("seed");
            }
        }
    }

    @Test
    void eachTestStartsAnewAlsoInSubclassesAndNestedClasses() {
        Run.inOrder(Writes.class, Inherits.class).passes(8).isQuiet();
    }

    static class LeavesDirt extends Notes {
        @Test
        void write() {
            expectThenWrite("seed");
            jdbc.execute("CREATE TABLE dirt ()");
        }
    }

    @TestPropertySource(properties = "context=after-dirt")
    static class WritesInNewContext extends Writes {}

    @Test
    void aClassWithoutTheAnnotationNeitherFindsDirtNorPassesItOn() {
        Run.inOrder(Writes.class, LeavesDirt.class, Inherits.class).passes(9).isQuiet();
        Run.inOrder(LeavesDirt.class, WritesInNewContext.class).passes(4).isQuiet();
    }

    @Rewind(scope = Rewind.Scope.CLASS)
    static class Shares extends Notes {
        @BeforeAll
        static void prepare(@Autowired JdbcTemplate jdbc) {
            jdbc.update("INSERT INTO note (text) VALUES ('prepared')");
        }

        @RepeatedTest(2)
        void write(RepetitionInfo repetition) {
            add("test " + repetition.getCurrentRepetition());
            assertThat(notes()).hasSize(2 + repetition.getCurrentRepetition());
        }

        @Nested
        class Inner {
            @Test
            void read() {
                assertThat(notes()).containsExactly("seed", "prepared", "test 1", "test 2");
            }
        }
    }

    @TestPropertySource(properties = "context=started-by-before-all")
    static class SharesInNewContext extends Shares {}

    @Test
    void aClassCanKeepItsRowsUntilItEnds() {
        Run.inOrder(Writes.class, Shares.class, LeavesDirt.class, SharesInNewContext.class)
                .passes(10)
                .isQuiet();
    }

    @Rewind(scope = Rewind.Scope.CLASS)
    @TestPropertySource(properties = "context=started-by-nested-class")
    @TestClassOrder(ClassOrderer.ClassName.class)
    static class HasOnlyNested extends Notes {
        @Nested
        class First {
            @Test
            void write() {
                expectThenWrite("seed");
            }
        }

        @Nested
        class Second {
            @Test
            void read() {
                assertThat(notes()).containsExactly("seed", "written");
            }
        }
    }

    @Test
    void itsNestedClassesShareThemEvenIfOneStartsTheContext() {
        Run.inOrder(HasOnlyNested.class).passes(2).isQuiet();
    }

    static class PreparesOnce extends Writes {
        @BeforeAll
        static void prepare(@Autowired JdbcTemplate jdbc) {
            jdbc.update("INSERT INTO note (text) VALUES ('prepared')");
        }
    }

    @Test
    void notEvenTheFirstTestSeesRowsFromBeforeAll() {
        Run.inOrder(PreparesOnce.class).passes(3).warns("before the first test of", "@BeforeEach");
    }

    @Rewind
    static class UsesSpringsOwnMeans extends Notes {
        @RepeatedTest(2)
        @Transactional
        void rollBack() {
            expectThenWrite("seed");
        }

        @RepeatedTest(2)
        @Sql(statements = "INSERT INTO note (text) VALUES ('before')")
        @Sql(statements = "SELECT 1 / count(*) FROM note WHERE text = 'written'", executionPhase = AFTER_TEST_METHOD)
        void runScripts() {
            expectThenWrite("seed", "before");
        }

        @RepeatedTest(2)
        @DirtiesContext
        void closeContext() {
            expectThenWrite("seed");
        }
    }

    @Test
    void transactionsAndScriptsEndBeforeTheRewind() {
        Run.inOrder(UsesSpringsOwnMeans.class).passes(6).isQuiet();
    }

    static class Reads extends Notes {
        @RepeatedTest(10)
        void read() throws InterruptedException {
            Thread.sleep(10);
            assertThat(notes()).containsExactly("seed");
        }
    }

    @Test
    void junitRunsNothingBesideAClassThatRewinds() {
        Run.inOrder(Writes.class).passes(3);
        Run.inParallel(Writes.class, Reads.class, Shares.class, Inherits.class).passes(21);
    }

    @Test
    void otherRunnersTakeTurnsByALock() throws Exception {
        Callable<Void> test = () -> {
            TestContextManager manager = new TestContextManager(Writes.class);
            Writes instance = new Writes();
            manager.prepareTestInstance(instance);
            manager.beforeTestMethod(instance, Writes.class.getDeclaredMethod("write"));
            try {
                instance.write();
            } finally {
                manager.afterTestMethod(instance, Writes.class.getDeclaredMethod("write"), null);
            }
            return null;
        };
        ExecutorService threads = Executors.newFixedThreadPool(4);
        List<Future<Void>> results = new ArrayList<>(threads.invokeAll(Collections.nCopies(12, test)));
        threads.shutdown();
        for (Future<Void> result : results) {
            result.get();
        }
    }

    @Test
    void aRewindInTheMiddleOfAnotherClassIsRefused() throws Exception {
        TestContextManager sharing = new TestContextManager(Shares.class);
        sharing.getTestContext().getApplicationContext();
        sharing.beforeTestClass();
        try {
            Run.inOrder(Writes.class).failsWith("is running with the scope CLASS", "one after the other");
        } finally {
            sharing.afterTestClass();
        }
    }

    @TestExecutionListeners(DependencyInjectionTestExecutionListener.class)
    static class ReplacesListeners extends Writes {}

    @Test
    void theAnnotationIsNeverIgnored() {
        Run.inOrder(ReplacesListeners.class).failsWith("@Rewind has no effect", "MERGE_WITH_DEFAULTS");
    }
}
