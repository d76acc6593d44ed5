package pgstrata.jdbc;

import java.util.List;
import java.util.Set;

/**
 * The data sources whose effect on a session is known. Each lists the fields that are harmless, and those that
 * {@link LiquibaseSession} reads. Any other field, such as one of a later version, must be as in a new object.
 */
enum PoolKind {
    HIKARI(
            "com.zaxxer.hikari.HikariDataSource",
            "catalog connectionTimeout credentials exceptionOverride exceptionOverrideClassName fastPathPool"
                    + " healthCheckProperties healthCheckRegistry idleTimeout initializationFailTimeout"
                    + " isAllowPoolSuspension isRegisterMbeans isShutdown keepaliveTime leakDetectionThreshold"
                    + " maxLifetime maxPoolSize metricRegistry metricsTrackerFactory minIdle password pool poolName"
                    + " scheduledExecutor sealed threadFactory transactionIsolationName validationTimeout",
            "connectionInitSql connectionTestQuery dataSourceProperties driverClassName isAutoCommit"
                    + " isIsolateInternalQueries jdbcUrl schema username"),
    /** These are the fields of its {@code PoolProperties}. */
    TOMCAT(
            "org.apache.tomcat.jdbc.pool.DataSource",
            "abandonWhenPercentageFull accessToUnderlyingConnectionAllowed alternateUsernameAllowed commitOnReturn"
                    + " connectionProperties defaultCatalog defaultTransactionIsolation fairQueue"
                    + " ignoreExceptionOnPreLoad initialSize interceptors jmxEnabled logAbandoned logValidationErrors"
                    + " maxActive maxAge maxIdle maxWait minEvictableIdleTimeMillis minIdle name"
                    + " numTestsPerEvictionRun password propagateInterruptState removeAbandoned"
                    + " removeAbandonedTimeout rollbackOnReturn suspectTimeout testOnBorrow testOnConnect testOnReturn"
                    + " testWhileIdle timeBetweenEvictionRunsMillis useDisposableConnectionFacade useEquals useLock"
                    + " useStatementFacade validationInterval validationQueryTimeout",
            "dbProperties defaultAutoCommit driverClassName initSQL jdbcInterceptors url username validationQuery"),
    DBCP(
            "org.apache.commons.dbcp2.BasicDataSource",
            "abandonedConfig accessToUnderlyingConnectionAllowed autoCommitOnReturn cacheState"
                    + " clearStatementPoolOnReturn closed connectionPool dataSource defaultCatalog"
                    + " defaultTransactionIsolation disconnectionIgnoreSqlCodes disconnectionSqlCodes driverClassLoader"
                    + " durationBetweenEvictionRuns evictionPolicyClassName fastFailValidation initialSize jmxName lifo"
                    + " logExpiredConnections logWriter maxConnDuration maxConnLifetimeMillis maxIdle"
                    + " maxOpenPreparedStatements maxTotal maxWaitDuration maxWaitMillis minEvictableIdleDuration"
                    + " minEvictableIdleTimeMillis minIdle numTestsPerEvictionRun password poolPreparedStatements"
                    + " registerConnectionMBean registeredJmxObjectName rollbackOnReturn softMinEvictableIdleDuration"
                    + " softMinEvictableIdleTimeMillis testOnBorrow testOnCreate testOnReturn testWhileIdle"
                    + " timeBetweenEvictionRunsMillis validationQueryTimeoutDuration validationQueryTimeoutSeconds",
            "connectionInitSqls connectionProperties connectionString defaultAutoCommit defaultSchema driver"
                    + " driverClassName url userName validationQuery"),
    SIMPLE(
            "org.springframework.jdbc.datasource.SimpleDriverDataSource",
            "catalog logger password",
            "connectionProperties driver schema url username"),
    DRIVER_MANAGER(
            "org.springframework.jdbc.datasource.DriverManagerDataSource",
            "catalog logger password",
            "connectionProperties schema url username"),
    /** Its URL repeats all of these. */
    POSTGRES(
            "org.postgresql.ds.PGSimpleDataSource", "databaseName password portNumbers properties serverNames", "user");

    final String type;
    private final Set<String> knownFields;

    PoolKind(String type, String harmless, String read) {
        this.type = type;
        knownFields = Set.copyOf(List.of((harmless + " " + read).split(" ")));
    }

    boolean knows(String field) {
        return knownFields.contains(field);
    }
}
