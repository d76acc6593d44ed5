package pgstrata.testcontainers;

import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.sql.SQLException;
import pgstrata.jdbc.ContainerDatabase;

/**
 * A container's port. A container must know its URL and password from its start, which is before its database can be
 * leased. So it listens itself, and passes each client's bytes on to the cluster.
 */
final class Relay {
    static final String HOST = "127.0.0.1";

    private static final int BACKLOG = 200;

    private final ServerSocket listener;
    private final String password;

    /** The port 0 is any free one. */
    Relay(int port, String password) throws IOException {
        this.password = password;
        try {
            listener = new ServerSocket(port, BACKLOG, InetAddress.getByName(HOST));
        } catch (IOException failure) {
            throw new IOException("cannot listen on the port " + port + ", so choose another: " + failure, failure);
        }
    }

    int port() {
        return listener.getLocalPort();
    }

    void serve(ContainerDatabase database) {
        inBackground(() -> {
            while (!listener.isClosed()) {
                try {
                    Socket client = listener.accept();
                    inBackground(() -> relay(client, database));
                } catch (IOException closedOrAborted) {
                    // The loop's condition tells which.
                }
            }
        });
    }

    /** The connections that are open end with the cluster. */
    void close() {
        close(listener);
    }

    private void relay(Socket client, ContainerDatabase database) {
        try (client) {
            client.setTcpNoDelay(true);
            Login login = new Login(client);
            try (Socket cluster = database.openSocket()) {
                cluster.setTcpNoDelay(true);
                login.passOn(cluster, database.username(), password, database.password());
                inBackground(() -> copy(client, cluster));
                copy(cluster, client);
            } catch (SQLException refusal) {
                login.refuse(refusal);
            }
        } catch (IOException ended) {
            // The client sees its connection close, as it would without the relay.
        }
    }

    private static void copy(Socket from, Socket to) {
        try {
            from.getInputStream().transferTo(to.getOutputStream());
        } catch (IOException ended) {
            // One side has gone, which the other learns below.
        }
        close(to);
    }

    private static void close(Closeable socket) {
        try {
            socket.close();
        } catch (IOException broken) {
            // It is closed either way.
        }
    }

    private static void inBackground(Runnable work) {
        Thread thread = new Thread(work, "pgstrata-relay");
        thread.setDaemon(true);
        thread.start();
    }
}
