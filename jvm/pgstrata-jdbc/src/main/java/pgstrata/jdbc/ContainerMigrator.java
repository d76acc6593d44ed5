package pgstrata.jdbc;

import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import javax.sql.DataSource;
import org.springframework.beans.factory.BeanInitializationException;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.context.ApplicationContext;
import pgstrata.internal.DataSources;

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
        String obstacle = bean.obstacle();
        Map<String, String> ofSession = Map.of();
        try {
            ofSession = LiquibaseSession.settingsOf(bean.dataSource());
        } catch (LiquibaseSession.Obstacle found) {
            obstacle = found.getMessage();
        }
        String parameters = Driver.parametersOf(url);
        Map<String, String> settings = LiquibaseBean.connectionSettings(parameters, ofSession);
        String request = LiquibaseBean.request(bean.describe(settings), context.getEnvironment());
        String user = RoleLogin.user(parameters, DataSources.user(source).orElse(database.username()));
        if (!user.equals(database.username())) {
            obstacle = "Liquibase logs in as " + user + ", and not as the container's user";
        } else if (settings.getOrDefault("changeLog", "").matches("file:[^/].*")) {
            obstacle = "its path is relative to the working folder";
        }
        database.migrate(request, obstacle);
    }
}
