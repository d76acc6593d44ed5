import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import liquibase.integration.commandline.LiquibaseCommandLine;

/**
 * Runs Liquibase's own command line once for each line of input, with tabs between arguments, and prints its exit code.
 */
public class Updates {
    public static void main(String[] none) throws Exception {
        PrintStream answers = System.out;
        System.setOut(System.err);
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in));
        for (String line = lines.readLine(); line != null; line = lines.readLine()) {
            answers.println(new LiquibaseCommandLine().execute(line.split("\t")));
            answers.flush();
        }
    }
}
