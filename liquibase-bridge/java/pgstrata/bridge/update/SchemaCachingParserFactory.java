package pgstrata.bridge.update;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.xml.parsers.ParserConfigurationException;
import javax.xml.parsers.SAXParser;
import javax.xml.parsers.SAXParserFactory;
import liquibase.parser.ChangeLogParser;
import liquibase.parser.ChangeLogParserFactory;
import liquibase.parser.core.xml.XMLChangeLogSAXParser;
import liquibase.util.StreamUtil;
import org.xml.sax.InputSource;
import org.xml.sax.SAXException;
import org.xml.sax.SAXNotRecognizedException;
import org.xml.sax.SAXNotSupportedException;
import org.xml.sax.XMLReader;
import org.xml.sax.helpers.XMLFilterImpl;
import pgstrata.bridge.reflect.PrivateFields;

/**
 * Liquibase compiles its XML schema anew for each file, which is most of the time that it takes to parse one. This
 * has files share the compiled schemas if they name exactly the same ones, and those come from Liquibase's jars.
 */
final class SchemaCachingParserFactory extends SAXParserFactory {
    private static final String FIELD = "saxParserFactory";
    private static final String POOL_PROPERTY = "http://apache.org/xml/properties/internal/grammar-pool";
    private static final String POOL_CLASS = "com.sun.org.apache.xerces.internal.util.XMLGrammarPoolImpl";
    private static final Pattern LOCATIONS = Pattern.compile("chemaLocation\\s*=\\s*[\"']([^\"']*)");

    private final SAXParserFactory factory;
    private final Map<String, Object> pools = new HashMap<>();

    private SchemaCachingParserFactory(SAXParserFactory factory) {
        this.factory = factory;
    }

    static void install() {
        for (ChangeLogParser parser : ChangeLogParserFactory.getInstance().getParsers()) {
            Object own = parser.getClass() == XMLChangeLogSAXParser.class && PrivateFields.has(parser, FIELD)
                    ? PrivateFields.get(parser, FIELD)
                    : null;
            if (own != null && own.getClass().getName().startsWith("com.sun.")) {
                PrivateFields.set(parser, FIELD, new SchemaCachingParserFactory((SAXParserFactory) own));
            }
        }
    }

    @Override
    public SAXParser newSAXParser() throws ParserConfigurationException, SAXException {
        return new Parser(new Reader(factory.newSAXParser().getXMLReader()));
    }

    @Override
    public void setFeature(String name, boolean value)
            throws ParserConfigurationException, SAXNotRecognizedException, SAXNotSupportedException {
        factory.setFeature(name, value);
    }

    @Override
    public boolean getFeature(String name)
            throws ParserConfigurationException, SAXNotRecognizedException, SAXNotSupportedException {
        return factory.getFeature(name);
    }

    /** Returns null if the file cannot share compiled schemas, or if this Java has no grammar pools. */
    private Object poolFor(byte[] file) {
        String text = new String(file, StandardCharsets.ISO_8859_1);
        Matcher found = LOCATIONS.matcher(text);
        String locations = found.find() ? found.group(1).trim() : "";
        if (locations.isEmpty() || found.find() || text.contains("<!DOCTYPE")) {
            return null;
        }
        String[] words = locations.split("\\s+");
        String key = String.join(" ", words);
        try {
            if (!pools.containsKey(key)) {
                pools.put(
                        key,
                        areBundled(words)
                                ? Class.forName(POOL_CLASS).getConstructor().newInstance()
                                : null);
            }
        } catch (ReflectiveOperationException closed) {
            pools.put(key, null);
        }
        return pools.get(key);
    }

    /** The words are namespaces and locations in turn. */
    private static boolean areBundled(String[] words) {
        for (int index = 1; index < words.length; index += 2) {
            String name = words[index].replaceFirst("^https?://", "");
            if (!name.startsWith("www.liquibase.org/") || ChangeLogParser.class.getResource("/" + name) == null) {
                return false;
            }
        }
        return true;
    }

    /** Gives the JDK's reader a pool once the file is known. */
    private final class Reader extends XMLFilterImpl {
        Reader(XMLReader parent) {
            super(parent);
        }

        @Override
        public void parse(InputSource source) throws SAXException, IOException {
            if (source.getByteStream() != null) {
                byte[] bytes = StreamUtil.readStream(source.getByteStream());
                source.setByteStream(new ByteArrayInputStream(bytes));
                Object pool = poolFor(bytes);
                if (pool != null) {
                    setProperty(POOL_PROPERTY, pool);
                }
            }
            // The handlers go to the reader itself, since a filter would hide their optional interfaces.
            getParent().setEntityResolver(getEntityResolver());
            getParent().setErrorHandler(getErrorHandler());
            getParent().setContentHandler(getContentHandler());
            getParent().parse(source);
        }
    }

    private final class Parser extends SAXParser {
        private final XMLReader reader;

        Parser(XMLReader reader) {
            this.reader = reader;
        }

        @Override
        @SuppressWarnings("deprecation")
        public org.xml.sax.Parser getParser() {
            return new org.xml.sax.helpers.XMLReaderAdapter(reader);
        }

        @Override
        public XMLReader getXMLReader() {
            return reader;
        }

        @Override
        public boolean isNamespaceAware() {
            return factory.isNamespaceAware();
        }

        @Override
        public boolean isValidating() {
            return factory.isValidating();
        }

        @Override
        public void setProperty(String name, Object value) throws SAXNotRecognizedException, SAXNotSupportedException {
            reader.setProperty(name, value);
        }

        @Override
        public Object getProperty(String name) throws SAXNotRecognizedException, SAXNotSupportedException {
            return reader.getProperty(name);
        }
    }
}
