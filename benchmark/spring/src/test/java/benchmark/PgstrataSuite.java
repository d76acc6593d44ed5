package benchmark;

import org.springframework.boot.test.context.SpringBootTest;
import pgstrata.spring.Rewind;

@SpringBootTest(properties = "spring.datasource.url=jdbc:pgstrata:")
@Rewind
class PgstrataSuite extends Suite {}
