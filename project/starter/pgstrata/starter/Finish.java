package pgstrata.starter;

import org.springframework.context.SmartLifecycle;

/** Ends the JVM once every singleton exists, before a web server, a scheduler or a listener is started. */
final class Finish implements SmartLifecycle {
    @Override
    public void start() {
        Request.finish();
    }

    @Override
    public void stop() {}

    @Override
    public boolean isRunning() {
        return false;
    }

    @Override
    public int getPhase() {
        return Integer.MIN_VALUE;
    }
}
