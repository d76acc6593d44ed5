package shop;

import static org.assertj.core.api.Assertions.assertThat;

import com.zaxxer.hikari.HikariDataSource;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Map;
import java.util.function.Supplier;
import javax.sql.DataSource;
import org.junit.jupiter.api.RepeatedTest;
import org.junit.jupiter.api.Test;
import org.springframework.aop.framework.ProxyFactory;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.jdbc.datasource.AbstractDataSource;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.jdbc.datasource.TransactionAwareDataSourceProxy;
import org.springframework.jdbc.datasource.lookup.AbstractRoutingDataSource;
import org.springframework.test.context.TestPropertySource;
import pgstrata.spring.Rewind;

/** No connection that a rewind has ended reaches the next test. */
class RewindPoolsTest {
    /** Leaves three idle connections in the pool, and a change that can only be undone by a new cluster. */
    @Rewind
    static class ChangesSchema extends Notes {
        @RepeatedTest(3)
        void change(@Autowired DataSource pool) throws SQLException {
            try (Connection first = pool.getConnection();
                    Connection second = pool.getConnection();
                    Connection third = pool.getConnection()) {
                first.createStatement().execute("CREATE TABLE one ()");
                second.createStatement().execute("CREATE TABLE two ()");
                third.createStatement().execute("CREATE TABLE three ()");
            }
            expectThenWrite("seed");
        }
    }

    @TestPropertySource(properties = "context=second-pool")
    static class Reads extends Notes {
        @Test
        void read() {
            assertThat(notes()).containsExactly("seed");
        }
    }

    static class ReadsAgain extends Reads {}

    @Test
    void hikariInEveryContextThatSharesTheDatabase() {
        Run.inOrder(ChangesSchema.class).passes(3);
        // Hikari would check the connection by itself if it had been idle for long.
        System.setProperty("com.zaxxer.hikari.aliveBypassWindowMs", "60000");
        try {
            Run.inOrder(Reads.class, ChangesSchema.class, ReadsAgain.class)
                    .passes(5)
                    .isQuiet();
        } finally {
            System.clearProperty("com.zaxxer.hikari.aliveBypassWindowMs");
        }
    }

    @TestPropertySource(properties = "spring.datasource.type=org.apache.tomcat.jdbc.pool.DataSource")
    static class WithTomcat extends ChangesSchema {}

    @TestPropertySource(
            properties = {
                "spring.datasource.type=org.apache.commons.dbcp2.BasicDataSource",
                "spring.datasource.dbcp2.test-on-borrow=false"
            })
    static class WithDbcp extends ChangesSchema {}

    @Test
    void otherPoolsThatDoNotValidate() {
        Run.inOrder(WithTomcat.class, WithDbcp.class).passes(6).isQuiet();
    }

    static class Wrappers {
        @Bean
        DataSource dataSource() {
            AbstractRoutingDataSource router = new AbstractRoutingDataSource() {
                @Override
                protected Object determineCurrentLookupKey() {
                    return "main";
                }
            };
            router.setTargetDataSources(Map.of("main", new ProxyFactory(hikari()).getProxy()));
            router.afterPropertiesSet();
            return new TransactionAwareDataSourceProxy(router);
        }
    }

    static class Opaque {
        @Bean
        DataSource dataSource() {
            DataSource pool = hikari();
            Supplier<DataSource> hidden = () -> pool;
            return new AbstractDataSource() {
                @Override
                public Connection getConnection() throws SQLException {
                    return hidden.get().getConnection();
                }

                @Override
                public Connection getConnection(String username, String password) throws SQLException {
                    return getConnection();
                }
            };
        }
    }

    @Import(Wrappers.class)
    static class WithWrappers extends ChangesSchema {}

    @Import(Opaque.class)
    @TestPropertySource(properties = "spring.liquibase.url=jdbc:pgstrata:")
    static class WithOpaque extends ChangesSchema {}

    @Test
    void poolsThatAreNoBeansBehindWrappers() {
        Run.inOrder(WithWrappers.class, WithOpaque.class).passes(6);
    }

    @Rewind
    static class LeavesTransactionOpen extends Notes {
        @RepeatedTest(2)
        void leave(@Autowired DataSource pool) throws SQLException {
            expectThenWrite("seed");
            try (Connection connection = pool.getConnection()) {
                // The pool does not see this transaction, and takes the connection back as it is.
                connection.createStatement().execute("BEGIN; DELETE FROM note");
            }
        }
    }

    @Test
    void anOpenTransactionIsEndedWithAWarning() {
        Run.inOrder(LeavesTransactionOpen.class)
                .passes(2)
                .warns("in a transaction after shop.RewindPoolsTest$LeavesTransactionOpen.leave", "DELETE FROM note");
    }

    static class Elsewhere {
        @Bean
        DataSource dataSource() {
            return new DriverManagerDataSource("jdbc:other:database");
        }
    }

    @Import(Elsewhere.class)
    @TestPropertySource(properties = {"spring.liquibase.enabled=false", "spring.sql.init.mode=never"})
    static class WithoutPgstrata extends ChangesSchema {}

    @Test
    void aContextWithoutPgstrataIsRefused() {
        Run.inOrder(WithoutPgstrata.class).failsWith("finds no database", "spring.datasource.url=jdbc:pgstrata:");
    }

    private static DataSource hikari() {
        HikariDataSource pool = new HikariDataSource();
        pool.setJdbcUrl("jdbc:pgstrata:");
        pool.setMaximumPoolSize(3);
        return pool;
    }
}
