package shop;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.zaxxer.hikari.HikariDataSource;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Map;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.DelegatingDataSource;
import org.springframework.jdbc.datasource.LazyConnectionDataSourceProxy;
import org.springframework.jdbc.datasource.TransactionAwareDataSourceProxy;

/** The changelog runs in the session that the pool would give it, or is left to the application. */
@ExtendWith(OutputCaptureExtension.class)
class SessionTest {
    private static final String LEFT = "pgstrata leaves the changelog to the application";
    private static final String TOMCAT = "type=org.apache.tomcat.jdbc.pool.DataSource";
    private static final String DBCP = "type=org.apache.commons.dbcp2.BasicDataSource";

    @Test
    void hikarisSchemaPropertiesAndInitSql(CapturedOutput log) {
        expectAsTheBeanWould(
                log,
                "init|property|public",
                JdbcShop.class,
                "hikari.schema=public",
                "hikari.connection-init-sql=SET shop.first = 'init'",
                "hikari.data-source-properties.options=-c shop.second=property",
                "hikari.connection-test-query=SELECT 1",
                "hikari.minimum-idle=1");
    }

    @Test
    void tomcatsWithAParameterOfTheUrl(CapturedOutput log) {
        expectAsTheBeanWould(
                log,
                "init|property|public, other, public",
                JdbcShop.class,
                TOMCAT,
                "url=jdbc:pgstrata:?currentSchema=other,public",
                "tomcat.initial-size=1",
                "tomcat.init-s-q-l=SET shop.first = 'init'",
                "tomcat.connection-properties=options=-c shop.second=property",
                "tomcat.jdbc-interceptors=ConnectionState;StatementFinalizer");
    }

    @Test
    void dbcpSetsItsSchemaAfterItsStatements(CapturedOutput log) {
        expectAsTheBeanWould(
                log,
                "init||public",
                JdbcShop.class,
                DBCP,
                "dbcp2.default-schema=public",
                "dbcp2.connection-init-sqls[0]=SET shop.first = 'init' -- A comment.",
                "dbcp2.connection-init-sqls[1]=SET search_path TO information_schema, public");
    }

    @Test
    void butOnlyIfThatIsAnotherSchema(CapturedOutput log) {
        expectAsTheBeanWould(log, "||public, $user, public", JdbcShop.class, DBCP, "dbcp2.default-schema=public");
    }

    @Test
    void aPoolBehindSpringsWrappers(CapturedOutput log) {
        expectAsTheBeanWould(log, "wrapped||public, $user, public", Wrapped.class);
    }

    @Test
    void withLiquibaseSwitchedOffThePoolStillCounts(CapturedOutput log) {
        assertThat(session(Wrapped.class, "--spring.liquibase.enabled=false")).startsWith("wrapped|");
        assertThat(log).doesNotContain(LEFT);
    }

    @Test
    void liquibasesOwnConnectionComesFromNoPool(CapturedOutput log) {
        assertThat(session(Wrapped.class, "--spring.liquibase.url=jdbc:pgstrata:"))
                .isEqualTo("||public, $user, public");
        assertThat(log).doesNotContain(LEFT);
    }

    @Test
    void anUnknownWrapperLeavesTheChangelogToTheApplication(CapturedOutput log) {
        assertThat(session(Tenants.class)).startsWith("wrapped|tenant|");
        assertThat(log).contains(LEFT, "SessionTest$Tenants$1, which may run SQL");
    }

    @Test
    void soDoesASettingThatIsNotKnownToBeHarmless(CapturedOutput log) {
        Map.of(
                        "isReadOnly",
                                new String[] {
                                    "hikari.read-only=true", "hikari.data-source-properties.readOnlyMode=ignore"
                                },
                        "validationQuery",
                                new String[] {DBCP, "dbcp2.validation-query=SELECT set_config('a.b', 'c', false)"},
                        "jdbcInterceptors",
                                new String[] {
                                    TOMCAT, "tomcat.initial-size=1", "tomcat.jdbc-interceptors=QueryTimeoutInterceptor"
                                },
                        "without auto-commit", new String[] {"hikari.auto-commit=false", "hikari.schema=public"})
                .forEach((reason, settings) -> {
                    assertThat(session(JdbcShop.class, settings)).endsWith("public");
                    assertThat(log.getErr()).containsPattern(LEFT + ".*" + reason);
                });
    }

    @Test
    void soDoesADriverPropertyThatPgstrataRefuses(CapturedOutput log) {
        assertThat(session(JdbcShop.class, "hikari.data-source-properties.madeUp=1"))
                .endsWith("public");
        assertThat(log).contains(LEFT, "madeUp");
    }

    @Test
    void withLiquibaseSwitchedOffThatIsAnError() {
        assertThatThrownBy(() -> session(Tenants.class, "--spring.liquibase.enabled=false"))
                .hasStackTraceContaining("which may run SQL of its own. Switch Liquibase on");
    }

    /** A bean that drops everything first runs the changelog itself. */
    private static void expectAsTheBeanWould(CapturedOutput log, String expected, Class<?> source, String... settings) {
        assertThat(session(source, settings)).isEqualTo(expected);
        assertThat(log).doesNotContain(LEFT);
        String[] byTheBean = Stream.concat(Stream.of(settings), Stream.of("--spring.liquibase.drop-first=true"))
                .toArray(String[]::new);
        assertThat(session(source, byTheBean)).isEqualTo(expected);
        assertThat(log).contains(LEFT);
    }

    /** What the changelog has seen. A setting is an argument, or a property under {@code spring.datasource}. */
    private static String session(Class<?> source, String... settings) {
        String[] arguments = Stream.concat(
                        Stream.of(settings), Stream.of("--spring.liquibase.change-log=db/session.sql"))
                .map(setting -> setting.startsWith("--") ? setting : "--spring.datasource." + setting)
                .toArray(String[]::new);
        try (ConfigurableApplicationContext context =
                new SpringApplicationBuilder(source, JdbcShop.class).run(arguments)) {
            return context.getBean(JdbcTemplate.class)
                    .queryForObject("SELECT concat(first, '|', second, '|', path) FROM public.session", String.class);
        }
    }

    static class Wrapped {
        @Bean
        DataSource dataSource() {
            return new TransactionAwareDataSourceProxy(new LazyConnectionDataSourceProxy(pool()));
        }
    }

    static class Tenants {
        @Bean
        DataSource dataSource() {
            return new DelegatingDataSource(pool()) {
                @Override
                public Connection getConnection() throws SQLException {
                    Connection connection = super.getConnection();
                    try (Statement statement = connection.createStatement()) {
                        statement.execute("SET shop.second = 'tenant'");
                    }
                    return connection;
                }
            };
        }
    }

    private static DataSource pool() {
        HikariDataSource pool = new HikariDataSource();
        pool.setJdbcUrl("jdbc:pgstrata:");
        pool.setMaximumPoolSize(2);
        pool.setConnectionInitSql("SET shop.first = 'wrapped'");
        return pool;
    }
}
