package benchmark;

import io.zonky.test.db.AutoConfigureEmbeddedDatabase;
import io.zonky.test.db.AutoConfigureEmbeddedDatabase.DatabaseProvider;
import io.zonky.test.db.AutoConfigureEmbeddedDatabase.DatabaseType;
import io.zonky.test.db.AutoConfigureEmbeddedDatabase.RefreshMode;
import org.springframework.boot.test.context.SpringBootTest;

/** With its default settings, zonky runs Liquibase once into a template, and copies that ahead of the tests. */
@SpringBootTest
@AutoConfigureEmbeddedDatabase(
        type = DatabaseType.POSTGRES,
        provider = DatabaseProvider.EMBEDDED,
        refresh = RefreshMode.AFTER_EACH_TEST_METHOD)
class ZonkySuite extends Suite {}
