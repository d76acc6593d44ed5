package pgstrata.spring;

import org.junit.jupiter.api.extension.BeforeTestExecutionCallback;
import org.junit.jupiter.api.extension.ExtensionConfigurationException;
import org.junit.jupiter.api.extension.ExtensionContext;

/** Fails a test for which Spring has not called {@link RewindListener}, since {@link Rewind} would do nothing. */
final class RewindListenerCheck implements BeforeTestExecutionCallback {
    @Override
    public void beforeTestExecution(ExtensionContext context) {
        if (!RewindListener.isAroundCurrentTest()) {
            throw new ExtensionConfigurationException("@Rewind has no effect on "
                    + context.getRequiredTestClass().getName()
                    + ".\nMake it a Spring test, as with @SpringBootTest, and give any @TestExecutionListeners "
                    + "mergeMode = MERGE_WITH_DEFAULTS. Without Spring, use @Pgstrata instead.");
        }
    }
}
