package pgstrata.starter;

import java.util.LinkedHashMap;
import java.util.Map;
import org.springframework.context.ApplicationContextInitializer;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.core.Ordered;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.MapPropertySource;

/** Prepares a Spring context so that it migrates pgstrata's database, reaches no other, and ends when it is ready. */
public final class Initializer implements ApplicationContextInitializer<ConfigurableApplicationContext>, Ordered {
    @Override
    public void initialize(ConfigurableApplicationContext context) {
        ConfigurableEnvironment environment = context.getEnvironment();
        // Spring Cloud makes a context of its own first, only to fetch settings.
        if ("bootstrap".equals(environment.getProperty("spring.config.name"))) {
            return;
        }
        Map<String, Object> overrides = new LinkedHashMap<>();
        overrides.put("spring.docker.compose.enabled", "false");
        overrides.put("spring.main.lazy-initialization", "false");
        overrides.put("spring.data.jpa.repositories.bootstrap-mode", "default");
        overrides.put("server.port", "0");
        if (Request.HAS_ROWS) {
            keepRows(environment, overrides);
        }
        environment.getPropertySources().addFirst(new MapPropertySource("pgstrata", overrides));
        Redirection redirection = new Redirection(environment, overrides);
        redirection.apply();
        // A @PropertySource has been read by then, and no bean of the application's has been made.
        context.addBeanFactoryPostProcessor(beans -> redirection.apply());
        context.getBeanFactory().addBeanPostProcessor(new BeanGuard());
        context.getBeanFactory().registerSingleton(Finish.class.getName(), new Finish());
    }

    /** Other initializers may add settings. */
    @Override
    public int getOrder() {
        return Ordered.LOWEST_PRECEDENCE;
    }

    /** Switches off what would wipe a database that `up` keeps, or insert its first rows again. */
    private static void keepRows(ConfigurableEnvironment environment, Map<String, Object> overrides) {
        String[] hibernate = {
            "spring.jpa.hibernate.ddl-auto",
            "spring.jpa.properties.hibernate.hbm2ddl.auto",
            "spring.jpa.properties.javax.persistence.schema-generation.database.action",
            "spring.jpa.properties.jakarta.persistence.schema-generation.database.action"
        };
        for (String key : hibernate) {
            if (environment.getProperty(key, "").matches("create.*|drop.*|truncate")) {
                overrides.put(key, "update");
            }
        }
        overrides.put("spring.sql.init.mode", "never");
        overrides.put("spring.datasource.initialization-mode", "never");
        overrides.put("spring.quartz.jdbc.initialize-schema", "never");
    }
}
