package pgstrata.jdbc;

import org.springframework.context.ApplicationContextInitializer;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.PropertySource;

/** Spring Boot tells a driver from its URL by a fixed list, so this names the driver for a pgstrata URL. */
public final class SpringInitializer implements ApplicationContextInitializer<ConfigurableApplicationContext> {
    @Override
    public void initialize(ConfigurableApplicationContext context) {
        ConfigurableEnvironment environment = context.getEnvironment();
        // It looks at the URL only when it is asked, by when a test has added its own properties.
        environment.getPropertySources().addFirst(new PropertySource<Object>("pgstrata") {
            @Override
            public Object getProperty(String name) {
                boolean isAsked = name.equals("spring.datasource.driver-class-name")
                        && environment.getProperty("spring.datasource.url", "").startsWith(Driver.PREFIX);
                return isAsked ? Driver.class.getName() : null;
            }
        });
    }
}
