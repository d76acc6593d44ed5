package pgstrata.bridge.inputs;

import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Locale;
import java.util.Map;
import java.util.Properties;
import java.util.TimeZone;
import java.util.TreeMap;
import java.util.regex.Pattern;
import liquibase.GlobalConfiguration;
import liquibase.Scope;
import liquibase.command.CommandArgumentDefinition;
import liquibase.command.CommandScope;
import liquibase.configuration.ConfigurationDefinition;
import liquibase.configuration.ConfiguredValue;
import liquibase.configuration.LiquibaseConfiguration;
import liquibase.integration.commandline.LiquibaseCommandLineConfiguration;
import liquibase.util.LiquibaseUtil;
import pgstrata.bridge.hash.Hasher;
import pgstrata.bridge.protocol.Failure;

/** What affects the result of every step: versions, the JVM's locale, and Liquibase's configuration. */
public final class GlobalSettings {
    /**
     * Settings that only select changesets, find files, reach the server or shape the output. All others are hashed.
     */
    private static final Pattern UNHASHED_SETTINGS = Pattern.compile("(liquibase\\.)?("
            + "url|username|password|driver|changelogFile|contexts|contextFilter|labels|labelFilter|count|tag"
            + "|showSummary.*|searchPath|classpath|defaultsFile|log[A-Z].*|sql\\.(logLevel|showSqlWarnings)"
            + "|outputFile|showBanner|headless|uiService|mirrorConsole.*|monitorPerformance|addEmptyMdcValues"
            + "|argumentConverter|analytics\\..*|license\\.utility\\..*|reports\\..*|report[A-Z].*|hub\\..*"
            + "|updateNullChecksums|changelogParameters|driverPropertiesFile|changeExecListenerPropertiesFile)");

    private static final Pattern NAMES_A_CLASS = Pattern.compile(".*Class");

    /** Each setting by name. Those that the user wrote are hashed, since they may be secret. */
    public final Map<String, String> values = new TreeMap<>();

    private final InputRecorder inputs;

    public GlobalSettings(InputRecorder inputs) {
        this.inputs = inputs;
        values.put("Liquibase version", LiquibaseUtil.getBuildVersion());
        values.put("Java version", System.getProperty("java.specification.version"));
        values.put("Java's time zone", TimeZone.getDefault().getID());
        values.put("Java's character set", Charset.defaultCharset().name());
        values.put("Java's locale", Locale.getDefault() + " " + Locale.getDefault(Locale.Category.FORMAT));
        values.put("operating system", System.getProperty("os.name"));

        LiquibaseConfiguration configuration = Scope.getCurrentScope().getSingleton(LiquibaseConfiguration.class);
        for (ConfigurationDefinition<?> definition : configuration.getRegisteredDefinitions(true)) {
            if (!UNHASHED_SETTINGS.matcher(definition.getKey()).matches()) {
                add(definition.getKey(), definition.getCurrentConfiguredValue());
            }
        }
        if (!GlobalConfiguration.SECURE_PARSING.getCurrentValue()) {
            inputs.recordUncheckable("secure parsing is off, so XML may include files behind Liquibase's back");
        }
    }

    public void addCommandLine(CommandScope command, String driverProperties) throws IOException {
        recordDefaultsFiles(inputs);
        for (CommandArgumentDefinition<?> argument :
                command.getCommand().getArguments().values()) {
            if (argument.getName().endsWith("PropertiesFile") && command.getArgumentValue(argument) != null) {
                Path file = Paths.get(command.getArgumentValue(argument).toString());
                values.put(argument.getName(), String.valueOf(inputs.recordFile(file)));
            } else if (!UNHASHED_SETTINGS.matcher(argument.getName()).matches()) {
                add(argument.getName(), command.getConfiguredValue(argument));
            }
        }
        refuseSocketFactory(driverProperties);
    }

    public void add(String name, String value) {
        if (value != null) {
            values.put(name, new Hasher().add(value).finish());
        }
    }

    /** Whether a setting has Liquibase run a class of the user's. */
    public boolean namesAClass() {
        return values.keySet().stream()
                .anyMatch(name -> NAMES_A_CLASS.matcher(name).matches());
    }

    private void add(String name, ConfiguredValue<?> value) {
        if (value.found() && !value.wasDefaultValueUsed()) {
            add(name, String.valueOf(value.getValue()));
        }
    }

    /** Liquibase has read these before the bridge could watch, so they are looked at again here. */
    private static void recordDefaultsFiles(InputRecorder inputs) throws IOException {
        String name = LiquibaseCommandLineConfiguration.DEFAULTS_FILE.getCurrentValue();
        if (name.matches("[A-Za-z][A-Za-z0-9+]+:.*")) {
            inputs.recordUncheckable("the defaults file is no local file");
        } else if (inputs.recordFile(Paths.get(name)) == null) {
            for (Path folder : UserClassPath.entries()) {
                inputs.recordFile(Files.isDirectory(folder) ? folder.resolve(name) : folder);
            }
        }
        inputs.recordFile(Paths.get(name.replaceFirst(".properties$", ".local.properties")));
    }

    private static void refuseSocketFactory(String driverProperties) throws IOException {
        if (driverProperties == null || !Files.isRegularFile(Paths.get(driverProperties))) {
            return;
        }
        Properties properties = new Properties();
        try (InputStream input = Files.newInputStream(Paths.get(driverProperties))) {
            properties.load(input);
        }
        if (properties.containsKey("socketFactory")) {
            throw new Failure.Refusal(driverProperties + " sets socketFactory, which could lead to another server");
        }
    }
}
