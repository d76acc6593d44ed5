package pgstrata.bridge;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import pgstrata.bridge.protocol.LineTransport;

/** A JVM that stays for further requests. They come one at a time, on the socket that it has inherited. */
final class ResidentServer {
    private static final long POLL_INTERVAL_MS = 500;
    /** By then the prepare that used the JVM is over, so a warm-up and a garbage collection do not delay it. */
    private static final long QUIET_MS = 1000;

    private final ServerSocketChannel socket;
    private final Path lease;
    private final long idleTimeoutMs;
    private final BlockingQueue<SocketChannel> clients = new LinkedBlockingQueue<>();
    private volatile boolean isServing = true;

    /** The JVM exits when the file {@code lease} is deleted, or after {@code idleSeconds} without a request. */
    ResidentServer(Path lease, long idleSeconds) throws IOException {
        socket = (ServerSocketChannel) System.inheritedChannel();
        this.lease = lease;
        idleTimeoutMs = TimeUnit.SECONDS.toMillis(idleSeconds);
    }

    /** Returns when no further request is to come here. */
    void serve(Launcher launcher) throws IOException, InterruptedException, ReflectiveOperationException {
        startDaemon(this::exitWithLease);
        startDaemon(this::acceptClients);
        SocketChannel next = clients.poll(idleTimeoutMs, TimeUnit.MILLISECONDS);
        while (next != null) {
            boolean isReusable;
            try (SocketChannel client = next) {
                isReusable = launcher.serve(new LineTransport(input(client), output(client)));
            }
            next = isReusable ? awaitClient(launcher) : null;
        }
        isServing = false;
        Files.deleteIfExists(lease);
        socket.close();
        for (SocketChannel late : clients) {
            late.close();
        }
    }

    /** Null if none comes in time. */
    private SocketChannel awaitClient(Launcher launcher) throws InterruptedException, ReflectiveOperationException {
        SocketChannel prompt = clients.poll(QUIET_MS, TimeUnit.MILLISECONDS);
        if (prompt != null) {
            return prompt;
        }
        launcher.warmUp(() -> !clients.isEmpty());
        if (clients.isEmpty()) {
            System.gc();
        }
        return clients.poll(idleTimeoutMs, TimeUnit.MILLISECONDS);
    }

    private void acceptClients() {
        try {
            while (isServing) {
                clients.add(socket.accept());
            }
        } catch (IOException closed) {
            // A client that gets no answer replaces this JVM.
        }
    }

    private void exitWithLease() {
        try {
            while (Files.exists(lease)) {
                Thread.sleep(POLL_INTERVAL_MS);
            }
        } catch (InterruptedException ended) {
            // There is nothing left to wait for.
        }
        if (isServing) {
            Runtime.getRuntime().halt(0);
        }
    }

    private static void startDaemon(Runnable task) {
        Thread thread = new Thread(task);
        thread.setDaemon(true);
        thread.start();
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
