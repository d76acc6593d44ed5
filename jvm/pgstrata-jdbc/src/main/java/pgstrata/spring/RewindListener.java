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

    /** The outermost one that is running, or null. It is guarded by the lock. */
    private static SharingClass sharingClass;

    /** The application that this class has rewound last, or null. */
    private volatile TestedApplication application;

    private boolean hasRunTest;

    @Override
    public int getOrder() {
        return ORDER;
    }

    @Override
    public void beforeTestClass(TestContext test) throws SQLException {
        if (annotation(test) == null) {
            restoreScripts(test);
            return;
        }
        locked(() -> {
            if (sharingClass == null && !isForEachTest(test)) {
                sharingClass = new SharingClass(test.getTestClass());
            }
        });
        if (test.hasApplicationContext()) {
            beginClass(test, test.getApplicationContext());
        } else {
            // Loading the context now would be too early for containers that @BeforeAll is yet to start.
            StartupWatcher.onReadyInThisThread(context -> beginClass(test, context));
        }
    }

    @Override
    public void beforeTestMethod(TestContext test) throws SQLException {
        IS_AROUND_TEST.set(true);
        StartupWatcher.onReadyInThisThread(null);
        if (annotation(test) == null) {
            restoreScripts(test);
            return;
        }
        ApplicationContext context = test.getApplicationContext();
        LOCK.lock();
        try {
            if (isForEachTest(test)) {
                beginTest(test, Applications.of(context));
            } else {
                beginClass(test, context);
            }
        } catch (SQLException | RuntimeException failure) {
            LOCK.unlock();
            throw failure;
        }
    }

    @Override
    public void afterTestMethod(TestContext test) throws SQLException {
        boolean isLocked = LOCK.isHeldByCurrentThread();
        try {
            if (isLocked && isForEachTest(test)) {
                rewind(test, application, "after");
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
        if (annotation(test) == null) {
            return;
        }
        locked(() -> {
            SharingClass ended = sharingClass;
            if (ended != null && ended.type == test.getTestClass()) {
                sharingClass = null;
                for (TestedApplication used : ended.applications) {
                    rewind(test, used, "after");
                }
            }
        });
    }

    static boolean isAroundCurrentTest() {
        return IS_AROUND_TEST.get();
    }

    /** With the scope {@code CLASS} it is called for each test too, and rewinds each database only once. */
    private void beginClass(TestContext test, ApplicationContext context) throws SQLException {
        TestedApplication current = Applications.of(context);
        locked(() -> {
            if (isForEachTest(test)) {
                reset(test, current);
                return;
            } else if (sharingClass == null) {
                // The class that was in the way when this one began has ended.
                sharingClass = new SharingClass(test.getTestClass());
            }
            if (!sharingClass.contains(test.getTestClass()) || !sharingClass.hasBegunWith(current)) {
                reset(test, current);
                sharingClass.applications.add(current);
            }
        });
        StartupWatcher.onReadyInThisThread(null);
    }

    private void beginTest(TestContext test, TestedApplication current) throws SQLException {
        boolean wasClean = application != null && !hasRunTest && !application.hasScripts();
        hasRunTest = true;
        if (reset(test, current) && wasClean) {
            Warnings.print("@Rewind has undone what was written before the first test of "
                    + test.getTestClass().getName()
                    + ". Write it in @BeforeEach, or use @Rewind(scope = CLASS).");
        }
    }

    /** Makes the database ready for a test, and returns whether there was anything to undo. */
    private boolean reset(TestContext test, TestedApplication current) throws SQLException {
        if (sharingClass != null && !sharingClass.contains(test.getTestClass())) {
            throw new IllegalStateException("@Rewind cannot rewind for "
                    + test.getTestClass().getName() + " while " + sharingClass.type.getName()
                    + " is running with the scope CLASS.\nRun these classes one after the other.");
        }
        Rewinder.requireRewindable(current);
        boolean wasWritten = rewind(test, current, "before");
        application = current;
        current.restoreScripts();
        return wasWritten;
    }

    private static boolean rewind(TestContext test, TestedApplication application, String when) throws SQLException {
        String method = isAroundCurrentTest() ? "." + test.getTestMethod().getName() : "";
        return Rewinder.rewind(
                application,
                annotation(test).keepSequences(),
                when + " " + test.getTestClass().getName() + method);
    }

    /** A class without the annotation still counts on the scripts that its context ran when it started. */
    private static void restoreScripts(TestContext test) {
        if (test.hasApplicationContext()) {
            Applications.of(test.getApplicationContext()).restoreScripts();
        }
    }

    private static boolean isForEachTest(TestContext test) {
        return annotation(test).scope() == Rewind.Scope.TEST;
    }

    private static Rewind annotation(TestContext test) {
        return TestContextAnnotationUtils.findMergedAnnotation(test.getTestClass(), Rewind.class);
    }

    private static void locked(Action action) throws SQLException {
        LOCK.lock();
        try {
            action.run();
        } finally {
            LOCK.unlock();
        }
    }

    private interface Action {
        void run() throws SQLException;
    }
}
