package shop;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;
import org.junit.platform.launcher.listeners.SummaryGeneratingListener;
import org.junit.platform.launcher.listeners.TestExecutionSummary;

/** A run of JUnit inside a test, for what depends on the order of classes, is meant to fail, or must warn. */
final class Run {
    private final TestExecutionSummary summary;
    private final String errorOutput;

    private Run(Map<String, String> settings, Class<?>... classes) {
        SummaryGeneratingListener listener = new SummaryGeneratingListener();
        LauncherDiscoveryRequestBuilder request =
                LauncherDiscoveryRequestBuilder.request().configurationParameters(settings);
        Stream.of(classes).map(DiscoverySelectors::selectClass).forEach(request::selectors);
        ByteArrayOutputStream captured = new ByteArrayOutputStream();
        PrintStream original = System.err;
        System.setErr(new PrintStream(captured, true, StandardCharsets.UTF_8));
        try {
            LauncherFactory.create().execute(request.build(), listener);
        } finally {
            System.setErr(original);
        }
        summary = listener.getSummary();
        errorOutput = captured.toString(StandardCharsets.UTF_8);
    }

    static Run inOrder(Class<?>... classes) {
        return new Run(Map.of(), classes);
    }

    static Run inParallel(Class<?>... classes) {
        String parallel = "junit.jupiter.execution.parallel.";
        return new Run(
                Map.of(
                        parallel + "enabled", "true",
                        parallel + "mode.default", "concurrent",
                        parallel + "config.strategy", "fixed",
                        parallel + "config.fixed.parallelism", "4"),
                classes);
    }

    Run passes(int tests) {
        for (TestExecutionSummary.Failure failure : summary.getFailures()) {
            throw new AssertionError(
                    failure.getTestIdentifier().getUniqueId() + "\n" + errorOutput, failure.getException());
        }
        assertThat(summary.getTestsSucceededCount()).isEqualTo(tests);
        return this;
    }

    void failsWith(String... parts) {
        assertThat(summary.getTestsSucceededCount()).isZero();
        assertThat(summary.getFailures())
                .isNotEmpty()
                .allSatisfy(failure ->
                        assertThat(failure.getException().getMessage()).contains(parts));
    }

    void warns(String... parts) {
        assertThat(errorOutput).contains(parts);
    }

    void isQuiet() {
        assertThat(errorOutput).doesNotContain("warning: ");
    }
}
