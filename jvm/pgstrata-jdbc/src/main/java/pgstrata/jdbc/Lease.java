package pgstrata.jdbc;

import java.sql.SQLException;
import java.util.Timer;
import java.util.TimerTask;

/** A cluster that the server has lent to this JVM. It is renewed until it is released. */
final class Lease {
    /** The longest that the server grants, since a debugger may hold this JVM for hours. */
    static final long TTL_SECONDS = 86_400;

    private static final long RENEWAL_MS = 3_600_000;
    private static final Timer RENEWALS = new Timer("pgstrata", true);

    final String url;
    final int port;
    final String password;

    private final Server server;
    private final String path;
    private final TimerTask renewal = new TimerTask() {
        @Override
        public void run() {
            try {
                server.call("POST", path + "/renew", "{}");
            } catch (SQLException gone) {
                // The next connection says so.
            }
        }
    };

    Lease(Server server, String recipe, String application) throws SQLException {
        this.server = server;
        Json lease = server.lease(recipe, application, TTL_SECONDS);
        path = "/leases/" + lease.text("lease_id");
        url = lease.text("jdbc_url");
        port = Integer.parseInt(lease.text("port"));
        password = lease.text("password");
        RENEWALS.schedule(renewal, RENEWAL_MS, RENEWAL_MS);
    }

    RewindResult rewind(boolean keepSequences) throws SQLException {
        return new RewindResult(server.call("POST", path + "/rewind", "{\"keep_sequences\":" + keepSequences + "}"));
    }

    void release() throws SQLException {
        renewal.cancel();
        server.call("DELETE", path, null);
    }
}
