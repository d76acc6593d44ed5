package pgstrata.bridge;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import pgstrata.bridge.protocol.LineTransport;

/** A JVM that stays for further requests. They come one at a time, on the socket that it has inherited. */
final class ResidentServer {
    private static final long POLL_INTERVAL_MS = 500;
    /** By then the prepare that used the JVM is over, so a garbage collection does not delay it. */
    private static final long GC_AFTER_IDLE_MS = 5000;

    private final ServerSocketChannel socket;
    private final Path lease;
    private final long idleTimeoutMs;
    /** On the monotonic clock; null during a request. */
    private volatile Long idleSince;

    /** The JVM exits when the file {@code lease} is deleted, or after {@code idleSeconds} without a request. */
    ResidentServer(Path lease, long idleSeconds) throws IOException {
        socket = (ServerSocketChannel) System.inheritedChannel();
        this.lease = lease;
        idleTimeoutMs = TimeUnit.SECONDS.toMillis(idleSeconds);
        Thread watchdog = new Thread(this::exitWhenIdle);
        watchdog.setDaemon(true);
        watchdog.start();
    }

    void serve(Launcher launcher) throws IOException {
        boolean isReusable = true;
        while (isReusable) {
            try (SocketChannel client = socket.accept()) {
                idleSince = null;
                isReusable = launcher.serve(new LineTransport(input(client), output(client)));
            }
            idleSince = System.nanoTime();
        }
    }

    private void exitWhenIdle() {
        Long collected = null;
        try {
            while (Files.exists(lease)) {
                Long since = idleSince;
                long idleMs = since == null ? 0 : TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - since);
                if (idleMs > idleTimeoutMs) {
                    break;
                } else if (idleMs > GC_AFTER_IDLE_MS && !since.equals(collected)) {
                    collected = since;
                    System.gc();
                }
                Thread.sleep(POLL_INTERVAL_MS);
            }
        } catch (InterruptedException ended) {
            // There is nothing left to wait for.
        }
        Runtime.getRuntime().halt(0);
    }

    /** The streams of {@code Channels} share a lock before Java 19, so that a waiting read would block writes. */
    private static InputStream input(SocketChannel channel) {
        return new InputStream() {
            @Override
            public int read() throws IOException {
                byte[] one = new byte[1];
                return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
            }

            @Override
            public int read(byte[] bytes, int offset, int length) throws IOException {
                return channel.read(ByteBuffer.wrap(bytes, offset, length));
            }
        };
    }

    private static OutputStream output(SocketChannel channel) {
        return new OutputStream() {
            @Override
            public void write(int one) throws IOException {
                write(new byte[] {(byte) one}, 0, 1);
            }

            @Override
            public void write(byte[] bytes, int offset, int length) throws IOException {
                for (ByteBuffer rest = ByteBuffer.wrap(bytes, offset, length); rest.hasRemaining(); ) {
                    channel.write(rest);
                }
            }
        };
    }
}
