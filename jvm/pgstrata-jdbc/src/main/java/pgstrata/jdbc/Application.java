package pgstrata.jdbc;

import java.sql.SQLException;

/** An application that knows its own Liquibase settings. The driver reaches Spring only through this. */
interface Application {
    /** The database for a URL with these parameters, which {@code databases} gives for any settings. */
    Database database(String parameters, Databases databases) throws SQLException;

    /** Whether the application logs in as this user, and its Liquibase as another. */
    boolean isOwnLogin(String user);

    interface Databases {
        /** Equal settings share a database. {@code request} is the {@code application} of its lease, as JSON. */
        Database forSettings(String settings, String request) throws SQLException;
    }
}
