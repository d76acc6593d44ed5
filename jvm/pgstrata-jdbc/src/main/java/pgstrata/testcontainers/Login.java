package pgstrata.testcontainers;

import java.io.DataInputStream;
import java.io.IOException;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.sql.SQLException;

/**
 * The start of one relayed connection, in PostgreSQL's protocol. The container's user gives the container's password,
 * and is then logged in with the cluster's. Any other role is left to log in by itself.
 */
final class Login {
    private static final int TLS_REQUEST = 80_877_103;
    private static final int GSS_REQUEST = 80_877_104;
    private static final int CANCEL_REQUEST = 80_877_102;

    private static final int ASKS_FOR_PLAIN_PASSWORD = 3;
    private static final int ASKS_FOR_SASL = 10;
    private static final int SASL_CONTINUES = 11;
    private static final int SASL_ENDS = 12;

    /** PostgreSQL has this limit too, for the first message. */
    private static final int MOST_BYTES = 10_000;

    private final Socket client;
    private final byte[] startup;

    /** Reads the client's first message, and declines encryption. */
    Login(Socket client) throws IOException {
        this.client = client;
        byte[] message = readBody(client);
        while (code(message) == TLS_REQUEST || code(message) == GSS_REQUEST) {
            client.getOutputStream().write('N');
            message = readBody(client);
        }
        startup = message;
    }

    /** Returns once the two sides can talk to each other directly. */
    void passOn(Socket cluster, String owner, String containersPassword, String clustersPassword)
            throws IOException, SQLException {
        cluster.getOutputStream().write(withLength(startup));
        if (code(startup) == CANCEL_REQUEST || !owner.equals(user()) || expect(cluster, ASKS_FOR_SASL) == null) {
            return;
        }
        send(client, 'R', number(ASKS_FOR_PLAIN_PASSWORD));
        client.getInputStream().read();
        if (!MessageDigest.isEqual(readBody(client), bytes(containersPassword + "\0"))) {
            throw new SQLException("password authentication failed for user \"" + owner + "\"", "28P01");
        }
        Scram scram = new Scram();
        byte[] first = bytes(scram.firstMessage());
        send(cluster, 'p', concat(bytes("SCRAM-SHA-256\0"), concat(number(first.length), first)));
        String challenge = expect(cluster, SASL_CONTINUES);
        if (challenge != null) {
            send(cluster, 'p', bytes(scram.answer(challenge, clustersPassword)));
            expect(cluster, SASL_ENDS);
        }
    }

    void refuse(SQLException reason) throws IOException {
        send(client, 'E', bytes("SFATAL\0VFATAL\0C" + reason.getSQLState() + "\0M" + reason.getMessage() + "\0\0"));
    }

    private String user() {
        String[] namesAndValues = textAfterCode(startup).split("\0");
        for (int at = 0; at + 1 < namesAndValues.length; at += 2) {
            if (namesAndValues[at].equals("user")) {
                return namesAndValues[at + 1];
            }
        }
        return null;
    }

    /** Returns the text of this step of the login. Anything else, such as an error, goes to the client instead. */
    private String expect(Socket cluster, int step) throws IOException {
        int type = cluster.getInputStream().read();
        byte[] body = readBody(cluster);
        if (type == 'R' && code(body) == step) {
            return textAfterCode(body);
        }
        send(client, (char) type, body);
        // With this type the server only says that it speaks an older protocol, and then goes on.
        return type == 'v' ? expect(cluster, step) : null;
    }

    private static byte[] readBody(Socket socket) throws IOException {
        DataInputStream input = new DataInputStream(socket.getInputStream());
        int length = input.readInt();
        if (length < Integer.BYTES || length > MOST_BYTES) {
            throw new IOException("this is not PostgreSQL's protocol");
        }
        byte[] body = new byte[length - Integer.BYTES];
        input.readFully(body);
        return body;
    }

    private static void send(Socket socket, char type, byte[] body) throws IOException {
        socket.getOutputStream().write(concat(new byte[] {(byte) type}, withLength(body)));
    }

    /** A message's length counts its own four bytes. */
    private static byte[] withLength(byte[] body) {
        return concat(number(Integer.BYTES + body.length), body);
    }

    private static int code(byte[] body) throws IOException {
        if (body.length < Integer.BYTES) {
            throw new IOException("this is not PostgreSQL's protocol");
        }
        return ByteBuffer.wrap(body).getInt();
    }

    private static String textAfterCode(byte[] body) {
        return new String(body, Integer.BYTES, body.length - Integer.BYTES, StandardCharsets.UTF_8);
    }

    private static byte[] number(int value) {
        return ByteBuffer.allocate(Integer.BYTES).putInt(value).array();
    }

    private static byte[] bytes(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }

    private static byte[] concat(byte[] first, byte[] second) {
        return ByteBuffer.allocate(first.length + second.length)
                .put(first)
                .put(second)
                .array();
    }
}
