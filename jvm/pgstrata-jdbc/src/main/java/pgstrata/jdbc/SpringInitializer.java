package pgstrata.jdbc;

import java.util.Set;
import org.springframework.context.ApplicationContextInitializer;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.event.ContextClosedEvent;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.EnumerablePropertySource;

/**
 * Lets the driver ask each Spring Boot context for its Liquibase settings. It also names the driver for a pgstrata
 * URL, since Spring Boot tells a driver from its URL by a fixed list.
 */
public final class SpringInitializer implements ApplicationContextInitializer<ConfigurableApplicationContext> {
    private static final Set<String> DRIVER_KEYS =
            Set.of("spring.datasource.driver-class-name", "spring.liquibase.driver-class-name");

    @Override
    public void initialize(ConfigurableApplicationContext context) {
        SpringApplicationContext application = new SpringApplicationContext(context);
        context.getBeanFactory().addBeanPostProcessor(application);
        context.getBeanFactory().addBeanPostProcessor(new ContainerMigrator(context));
        context.addApplicationListener(event -> {
            if (event instanceof ContextClosedEvent && event.getSource() == context) {
                application.close();
            }
        });
        ConfigurableEnvironment environment = context.getEnvironment();
        // It looks at the URL only when it is asked, by when a test has added its own properties.
        environment.getPropertySources().addFirst(new EnumerablePropertySource<Object>("pgstrata") {
            /** Without these, Spring Boot calls the getters of each pool that it binds, which starts Tomcat's. */
            @Override
            public String[] getPropertyNames() {
                return DRIVER_KEYS.toArray(new String[0]);
            }

            @Override
            public boolean containsProperty(String name) {
                return getProperty(name) != null;
            }

            @Override
            public Object getProperty(String name) {
                boolean isAsked = DRIVER_KEYS.contains(name)
                        && environment
                                .getProperty(name.replace("driver-class-name", "url"), "")
                                .startsWith(Driver.PREFIX);
                return isAsked ? Driver.class.getName() : null;
            }
        });
    }
}
