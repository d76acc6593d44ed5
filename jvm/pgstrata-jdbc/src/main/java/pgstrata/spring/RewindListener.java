package pgstrata.spring;

import java.sql.SQLException;
import java.util.concurrent.locks.ReentrantLock;
import org.springframework.context.ApplicationContext;
import org.springframework.test.context.TestContext;
import org.springframework.test.context.TestContextAnnotationUtils;
import org.springframework.test.context.support.AbstractTestExecutionListener;
import pgstrata.internal.Warnings;

/**
 * Decides when {@link Rewind} rewinds. Spring finds it in {@code spring.factories}, and makes one for each test class.
 *
 * <p>It rewinds before a test or class as well as after it. So the first test sees the same as the others, whatever
 * the application's start or a class without the annotation has written.
 */
public final class RewindListener extends AbstractTestExecutionListener {
    /** Outside Spring's transactions (4000) and {@code @Sql} (5000), and inside {@code @DirtiesContext} (3000). */
    private static final int ORDER = 3500;

    /** Held for each rewind and each whole test, for the runners that know nothing of JUnit 5's isolation. */
    private static final ReentrantLock LOCK = new ReentrantLock(true);

    private static final ThreadLocal<Boolean> IS_AROUND_TEST = ThreadLocal.withInitial(() -> false);

    /** The outermost running class that has the scope {@code CLASS}, or null. */
    private static volatile Class<?> sharingClass;

    /** The application that this class used last, or null before the class's first rewind. */
    private volatile TestedApplication application;

    private boolean hasRunTest;

    @Override
    public int getOrder() {
        return ORDER;
    }

    @Override
    public void beforeTestClass(TestContext test) throws SQLException {
        Rewind rewind = annotation(test);
        if (rewind == null) {
            restoreScripts(test);
        } else if (!isInSharingClass(test)) {
            if (test.hasApplicationContext()) {
                beginClass(test, test.getApplicationContext());
            } else {
                // Loading the context now would be too early for containers that @BeforeAll is yet to start.
                StartupWatcher.onReadyInThisThread(context -> {
                    if (!Applications.of(context).databases().isEmpty()) {
                        beginClass(test, context);
                    }
                });
            }
        }
    }

    @Override
    public void beforeTestMethod(TestContext test) throws SQLException {
        IS_AROUND_TEST.set(true);
        StartupWatcher.onReadyInThisThread(null);
        Rewind rewind = annotation(test);
        if (rewind == null) {
            restoreScripts(test);
            return;
        }
        ApplicationContext context = test.getApplicationContext();
        LOCK.lock();
        try {
            beginTest(test, context);
        } catch (SQLException | RuntimeException failure) {
            LOCK.unlock();
            throw failure;
        }
    }

    @Override
    public void afterTestMethod(TestContext test) throws SQLException {
        boolean isLocked = LOCK.isHeldByCurrentThread();
        try {
            if (isLocked && annotation(test).scope() == Rewind.Scope.TEST) {
                cleanUp(test);
            }
        } finally {
            IS_AROUND_TEST.remove();
            if (isLocked) {
                LOCK.unlock();
            }
        }
    }

    @Override
    public void afterTestClass(TestContext test) throws SQLException {
        StartupWatcher.onReadyInThisThread(null);
        if (sharingClass == test.getTestClass()) {
            LOCK.lock();
            try {
                sharingClass = null;
                cleanUp(test);
            } finally {
                LOCK.unlock();
            }
        }
    }

    static boolean isAroundCurrentTest() {
        return IS_AROUND_TEST.get();
    }

    private void beginClass(TestContext test, ApplicationContext context) throws SQLException {
        StartupWatcher.onReadyInThisThread(null);
        LOCK.lock();
        try {
            reset(test, context);
            if (annotation(test).scope() == Rewind.Scope.CLASS) {
                sharingClass = test.getTestClass();
            }
        } finally {
            LOCK.unlock();
        }
    }

    private void beginTest(TestContext test, ApplicationContext context) throws SQLException {
        if (annotation(test).scope() == Rewind.Scope.TEST) {
            boolean wasClean = application != null && !hasRunTest && !application.hasScripts();
            hasRunTest = true;
            if (reset(test, context) && wasClean) {
                Warnings.print("@Rewind has undone what was written before the first test of "
                        + test.getTestClass().getName()
                        + ". Write it in @BeforeEach, or use @Rewind(scope = CLASS).");
            }
        } else if (application == null && !isInSharingClass(test)) {
            beginClass(test, context);
        }
    }

    /** Makes the database ready for a test, and returns whether there was anything to undo. */
    private boolean reset(TestContext test, ApplicationContext context) throws SQLException {
        application = null;
        if (sharingClass != null && !isInSharingClass(test)) {
            throw new IllegalStateException("@Rewind cannot rewind for "
                    + test.getTestClass().getName() + " while " + sharingClass.getName()
                    + " is running with the scope CLASS.\nRun these classes one after the other.");
        }
        TestedApplication current = Applications.of(context);
        Rewinder.requireRewindable(current);
        boolean wasWritten = Rewinder.rewind(current, annotation(test).keepSequences(), "before " + name(test));
        application = current;
        current.restoreScripts();
        return wasWritten;
    }

    private void cleanUp(TestContext test) throws SQLException {
        if (application != null) {
            Rewinder.rewind(application, annotation(test).keepSequences(), "after " + name(test));
        }
    }

    /** A class without the annotation still counts on the scripts that its context ran when it started. */
    private static void restoreScripts(TestContext test) {
        if (test.hasApplicationContext()) {
            Applications.of(test.getApplicationContext()).restoreScripts();
        }
    }

    private static boolean isInSharingClass(TestContext test) {
        Class<?> outer = sharingClass;
        for (Class<?> type = test.getTestClass(); outer != null && type != null; type = type.getEnclosingClass()) {
            // A nested class may be declared in a superclass of the one that is running.
            if (type.isAssignableFrom(outer)) {
                return true;
            }
        }
        return false;
    }

    private static String name(TestContext test) {
        String method = isAroundCurrentTest() ? "." + test.getTestMethod().getName() : "";
        return test.getTestClass().getName() + method;
    }

    private static Rewind annotation(TestContext test) {
        return TestContextAnnotationUtils.findMergedAnnotation(test.getTestClass(), Rewind.class);
    }
}
