package pgstrata.starter;

import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.util.Properties;
import javax.net.SocketFactory;

/** Keeps PostgreSQL's driver from every server but pgstrata's, wherever the application has its URL from. */
public final class GuardedSockets extends SocketFactory {
    /** The driver makes one for each connection, before it looks up the host, and reads the password afterwards. */
    public GuardedSockets(Properties connection) {
        String address = connection.getProperty("PGHOST") + ":" + connection.getProperty("PGPORT");
        if (!Redirection.isOurs(address)) {
            Request.refuse("it connects to " + address + ", which no setting names", Redirection.REMEDY);
        }
        if (Request.SUPERUSER.equals(connection.getProperty("user"))) {
            connection.setProperty("password", Request.PASSWORD);
        }
    }

    @Override
    public Socket createSocket() {
        return new Socket();
    }

    @Override
    public Socket createSocket(String host, int port) throws IOException {
        return new Socket(host, port);
    }

    @Override
    public Socket createSocket(String host, int port, InetAddress local, int localPort) throws IOException {
        return new Socket(host, port, local, localPort);
    }

    @Override
    public Socket createSocket(InetAddress host, int port) throws IOException {
        return new Socket(host, port);
    }

    @Override
    public Socket createSocket(InetAddress host, int port, InetAddress local, int localPort) throws IOException {
        return new Socket(host, port, local, localPort);
    }
}
