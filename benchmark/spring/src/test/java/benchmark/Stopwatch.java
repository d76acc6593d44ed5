package benchmark;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.launcher.TestIdentifier;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;
import org.junit.platform.launcher.listeners.SummaryGeneratingListener;

/**
 * Runs the suite that its first argument names, and appends the microseconds that a test took to the file in its
 * second. That is the mean from the end of the first test to the end of the last, so it includes the cleaning and
 * leaves out the start.
 */
final class Stopwatch extends SummaryGeneratingListener {
    private final List<Long> ends = new ArrayList<>();

    public static void main(String[] arguments) throws IOException {
        Stopwatch stopwatch = new Stopwatch();
        LauncherFactory.create()
                .execute(
                        LauncherDiscoveryRequestBuilder.request()
                                .selectors(DiscoverySelectors.selectClass(arguments[0]))
                                .build(),
                        stopwatch);
        long passed = stopwatch.getSummary().getTestsSucceededCount();
        if (passed != Suite.TESTS || stopwatch.getSummary().getTotalFailureCount() > 0) {
            stopwatch.getSummary().getFailures().stream()
                    .findFirst()
                    .ifPresent(failure -> failure.getException().printStackTrace());
            System.err.println(passed + " of " + Suite.TESTS + " tests passed");
            System.exit(1);
        }
        long nanoseconds = stopwatch.ends.get(Suite.TESTS - 1) - stopwatch.ends.get(0);
        Files.writeString(
                Path.of(arguments[1]),
                nanoseconds / 1000 / (Suite.TESTS - 1) + "\n",
                StandardOpenOption.CREATE,
                StandardOpenOption.APPEND);
        // As under a build tool, the JVM ends without waiting for threads that the libraries have left.
        System.exit(0);
    }

    @Override
    public void executionFinished(TestIdentifier test, TestExecutionResult result) {
        super.executionFinished(test, result);
        if (test.isTest()) {
            ends.add(System.nanoTime());
        }
    }
}
