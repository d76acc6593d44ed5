package pgstrata.jdbc;

import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import javax.sql.DataSource;
import org.springframework.beans.factory.BeanInitializationException;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.context.ApplicationContext;
import pgstrata.internal.DataSources;
import pgstrata.internal.Reflection;

/** Gives a container its migrated database just before a {@code SpringLiquibase} bean would migrate it. */
final class ContainerMigrator implements BeanPostProcessor {
    private final ApplicationContext context;

    ContainerMigrator(ApplicationContext context) {
        this.context = context;
    }

    @Override
    public Object postProcessBeforeInitialization(Object made, String name) {
        LiquibaseBean bean = LiquibaseBean.is(made) ? new LiquibaseBean(made, name) : null;
        if (bean == null || !bean.runs()) {
            return made;
        }
        List<DataSource> sources = DataSources.within(bean.dataSource());
        sources.removeIf(source -> DataSources.url(source).isEmpty());
        // Behind a router with several targets it is not known which of them Liquibase will get.
        if (sources.stream().map(DataSources::url).distinct().count() == 1) {
            try {
                migrate(bean, sources.get(0));
            } catch (SQLException failure) {
                throw new BeanInitializationException(failure.getMessage(), failure);
            }
        }
        return made;
    }

    private void migrate(LiquibaseBean bean, DataSource source) throws SQLException {
        String url = DataSources.url(source).orElseThrow();
        ContainerDatabase database = ContainerDatabase.at(url).orElse(null);
        if (database == null) {
            return;
        }
        Map<String, String> settings = LiquibaseBean.connectionSettings(
                url.contains("?") ? url.substring(url.indexOf('?') + 1) : "",
                DataSources.property(source, "getSchema").orElse(null));
        String request = LiquibaseBean.request(bean.describe(settings), context.getEnvironment());
        String obstacle = bean.obstacle() == null ? obstacle(source, database.username()) : bean.obstacle();
        if (obstacle == null && settings.getOrDefault("changeLog", "").matches("file:[^/].*")) {
            obstacle = "its path is relative to the working folder";
        }
        database.migrate(request, obstacle);
    }

    /** Why Liquibase's connection is not like the one that pgstrata would migrate on, or null. */
    private static String obstacle(DataSource source, String owner) {
        Optional<String> user =
                DataSources.property(source, "getUsername").or(() -> DataSources.property(source, "getUser"));
        Map<?, ?> properties = Reflection.has(source, "getDataSourceProperties")
                ? (Map<?, ?>) Reflection.call(source, "getDataSourceProperties")
                : Map.of();
        if (!user.orElse(owner).equals(owner)) {
            return "Liquibase logs in as " + user.get() + ", and not as the container's user";
        } else if (DataSources.property(source, "getConnectionInitSql").isPresent()) {
            return "Liquibase's pool runs SQL on each new connection";
        } else if (properties.containsKey("currentSchema") || properties.containsKey("options")) {
            return "Liquibase's pool sets currentSchema or options outside the URL";
        }
        return null;
    }
}
