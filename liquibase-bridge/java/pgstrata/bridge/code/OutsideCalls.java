package pgstrata.bridge.code;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.regex.Pattern;

/**
 * Judges what the user's code calls in the JDK and in libraries. The patterns match the start of
 * {@code class.method(descriptor)}.
 */
final class OutsideCalls {
    private static final Pattern PROPERTY = Pattern.compile(
            "java/lang/(System\\.getProperty\\(|Integer\\.getInteger|Long\\.getLong|Boolean\\.getBoolean)");
    /** Every key covers these, or what they follow from. */
    private static final Pattern KEYED_PROPERTY =
            Pattern.compile("(line|file|path)\\.separator|os\\.name|file\\.encoding|java\\.specification\\.version");

    private static final Pattern OPENS_BY_NAME = Pattern.compile("(java/io/(File(In|Out)putStream|File(Reader|Writer)"
            + "|RandomAccessFile|Print(Writer|Stream))|java/util/(zip/Zip|jar/Jar)File"
            + "|javax/xml/transform/stream/StreamSource|org/xml/sax/InputSource)\\.<init>\\(Ljava/lang/String;"
            + "|javax/xml/parsers/\\w*\\.parse\\(Ljava/lang/String;"
            + "|org/springframework/(core/io/(FileSystem|FileUrl|Url|Path)Resource\\.<init>|util/ResourceUtils\\.get"
            + "|core/io/[\\w/]*(Loader|Resolver)\\.getResources?\\()"
            + "|liquibase/resource/PathHandlerFactory\\.");
    private static final Pattern NAMES_FILE = Pattern.compile("java/io/File\\.(<init>\\(Ljava/lang/String;|listRoots)"
            + "|java/nio/file/(Paths\\.get|Path\\.of|FileSystem\\.getPath)\\(Ljava/lang/String;"
            + "|org/apache/commons/(io/FileUtils\\.get\\w*(File|Directory)|lang3?/SystemUtils\\.get\\w*(Dir|Home))");
    private static final Pattern USES_FILE = Pattern.compile("java/io/File\\.(exists|is[DFH]|list|length|lastModified"
            + "|can|delete|mkdir|createNewFile|renameTo|toUR)|java/nio/file/Path\\.(toUri|toRealPath)"
            + "|(?!java/io/File\\.|java/nio/file/Path\\.)[^)]*L(java/io/File|java/nio/file/Path);");
    private static final Pattern NAMES_URL =
            Pattern.compile("java/net/UR[IL]\\.(<init>|create|of\\()|liquibase/resource/\\w*\\.getUri");
    private static final Pattern USES_URL =
            Pattern.compile("java/net/URL\\.(open|getContent)|(?!java/net/UR[IL]\\.)[^)]*Ljava/net/UR[IL];");
    /** A file that is named by what these return is the file of a URL, such as one from the class path. */
    private static final Pattern PATH_OF_URL = Pattern.compile("java/net/UR[IL]\\.get(File|Path)\\(");

    private static final Map<String, Pattern> ALWAYS = new LinkedHashMap<>();

    static {
        ALWAYS.put(
                "reads a variable",
                Pattern.compile("java/lang/(System\\.getenv|ProcessBuilder\\.environment)"
                        + "|org/apache/commons/lang3?/SystemUtils\\.(getEnvironmentVariable|getHostName|USER_)"));
        ALWAYS.put(
                "reads settings",
                Pattern.compile("java/lang/System\\.getProperties|java/util/prefs/|org/apache/commons/configuration"
                        + "|org/apache/commons/(lang3/SystemProperties|text/StringSubstitutor\\.(replaceS|createI))"
                        + "|org/springframework/(core/env/Standard|util/SystemPropertyUtils|boot/SpringApplication)"
                        + "|org/springframework/context/[\\w/]*ApplicationContext\\.<init>"
                        + "|io/(smallrye/config/|micronaut/context/ApplicationContext\\.(run|builder))"
                        + "|org/eclipse/microprofile/config/|scala/sys/"
                        + "|liquibase/configuration/LiquibaseConfiguration\\.getCurrentConfiguredValue"));
        ALWAYS.put("reads its input", Pattern.compile("java/lang/System\\.(in$|console)"));
        ALWAYS.put(
                "starts a process",
                Pattern.compile("java/lang/(ProcessBuilder\\.start|Runtime\\.exec)|org/apache/commons/exec/"));
        ALWAYS.put(
                "uses the network",
                Pattern.compile("java/net/(\\w*Socket\\.<init>|InetAddress\\.get(\\w*By|Local)|NetworkInterface\\.)"
                        + "|java/net/http/HttpClient\\.|java/nio/channels/\\w*(Socket|Datagram)Channel\\.open"
                        + "|javax/net/[\\w/]*SocketFactory\\.create|javax/naming/[\\w/]*Initial|java/rmi/"
                        + "|(javax|jakarta)/(ws/rs/client|mail|jms)/|org/apache/commons/(net|vfs2|httpclient)/"
                        + "|org/springframework/web/(client|reactive/function/client)/"));
        ALWAYS.put(
                "opens a connection of its own",
                Pattern.compile("java/sql/(DriverManager\\.getConnection|Driver\\.connect)|org/postgresql/Driver\\.conn"
                        + "|(?!\\S*/SingleConnectionDataSource\\.<init>\\(Ljava/sql/)[^.]*DataSource\\.<init>"
                        + "|org/springframework/boot/jdbc/DataSourceBuilder|liquibase/database/DatabaseFactory\\.open"
                        + "|org/jooq/impl/DSL\\.using\\(Ljava/lang/String;"));
        ALWAYS.put(
                "is Groovy, whose calls cannot be followed",
                Pattern.compile("org/codehaus/groovy/runtime/callsite/|groovy/lang/(GroovyShell|MetaClass)"
                        + "|org/codehaus/groovy/reflection/ClassInfo"));
    }

    private String outside;
    /** A name alone reads nothing, and a file that the code has not named is a temporary one or on the class path. */
    private boolean namesFile;

    private String fileUse;
    private boolean namesUrl;
    private String urlUse;

    /** {@code earlier} is what the calling method names just before, which is often the argument. */
    void add(String caller, Reference call, Reference earlier) {
        String signature = call.toString();
        String argument = earlier != null && earlier.kind == Reference.Kind.TEXT ? earlier.owner : "";
        boolean isOfUrl = earlier != null && matches(PATH_OF_URL, earlier.toString());
        String start = caller.replace('/', '.') + " ";
        String end = " (" + call.inWords() + ")";
        namesFile |= !isOfUrl && matches(NAMES_FILE, signature);
        namesUrl |= matches(NAMES_URL, signature);
        if (fileUse == null && matches(USES_FILE, signature)) {
            fileUse = start + "uses a file" + end;
        }
        if (urlUse == null && (isOfUrl && matches(NAMES_FILE, signature) || matches(USES_URL, signature))) {
            urlUse = start + "opens a URL" + end;
        }
        if (matches(OPENS_BY_NAME, signature) && !isOfUrl && !argument.startsWith("classpath")) {
            note(start + "uses a file" + end);
        } else if (matches(PROPERTY, signature)
                && !KEYED_PROPERTY.matcher(argument).matches()) {
            note(start + "reads a system property" + end);
        }
        ALWAYS.forEach((action, pattern) -> note(matches(pattern, signature) ? start + action + end : null));
    }

    /** Keeps the first reason. */
    void note(String reason) {
        outside = outside == null ? reason : outside;
    }

    /** Null if none of the calls so far leaves Liquibase and the class path. */
    String outside() {
        note(namesFile ? fileUse : null);
        note(namesUrl ? urlUse : null);
        return outside;
    }

    private static boolean matches(Pattern pattern, String signature) {
        return pattern.matcher(signature).lookingAt();
    }
}
