package benchmark;

import org.springframework.boot.autoconfigure.SpringBootApplication;

/** The application under test: one entity and its repository. */
@SpringBootApplication
class Application {}
