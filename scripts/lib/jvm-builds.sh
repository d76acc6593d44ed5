# shellcheck shell=bash
# Follows docs/guides/diff-and-jooq.md in jvm/build-example, as one module of a larger build. It uses the release and
# the Maven repository that test_jvm_dependency has made. The caller sets $scratch.
: "${scratch:?}"

builds_guide=$PWD/docs/guides/diff-and-jooq.md
builds_example=$PWD/jvm/build-example
changes=books/src/main/resources/db/changelog/changes
generated=books/target/generated-sources/jooq/example/jooq/tables

test_jvm_builds() {
    local -x PGSTRATA_STORE=$scratch/builds-store PGSTRATA_TOOLS=$PWD/target/tmp/tools CI=true
    local -x PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES=0 GRADLE_USER_HOME=$PWD/target/tmp/gradle
    local -x PATH=$PWD/target/gradle-8/bin:$PATH JAVA_TOOL_OPTIONS='-XX:TieredStopAtLevel=1 -XX:+UseSerialGC'
    the_guide_quotes_the_example
    (test_maven_jobs)
    (test_gradle_jobs)
}

the_guide_quotes_the_example() {
    local files block count=0 fence='```'
    files=$(cat "$builds_example"/{pom.xml,build.gradle,jooq.xml} | sed 's/^ *//')
    while IFS= read -r -d '' block; do
        [[ $files = *"${block%$'\n'}"* ]] || fail "jvm/build-example lacks this block of the guide: $block"
        count=$((count + 1))
    done < <(sed -En "/^$fence(xml|groovy)/,/^$fence\$/{/^$fence./d;s/^ *//;p}" "$builds_guide" |
        sed -z "s/$fence\n/\x00/g")
    [ "$count" = 6 ] || fail "the guide has $count blocks of build files"
}

test_maven_jobs() {
    enter_build maven build.gradle settings.gradle
    local pom='<modelVersion>4.0.0</modelVersion><groupId>example</groupId><version>1</version>'
    echo "<project>$pom<artifactId>all</artifactId><packaging>pom</packaging>
        <modules><module>books</module><module>other</module></modules></project>" >pom.xml
    echo "<project>$pom<artifactId>other</artifactId><build><plugins><plugin>
        <groupId>org.liquibase</groupId><artifactId>liquibase-maven-plugin</artifactId><version>4.33.0</version>
        <configuration><changeLogFile>other.sql</changeLogFile></configuration>
        </plugin></plugins></build></project>" >other/pom.xml
    # shellcheck disable=SC2016
    sed -i 's|^</project>|<profiles><profile><id>more</id><build><resources><resource><directory>${more}</directory>\
        </resource><resource><directory>src/main/resources</directory></resource>\
        </resources></build></profile></profiles>&|' books/pom.xml
    local options=(--batch-mode --projects books -Dmaven.repo.local="$scratch/dependency/m2")

    follow 'mvn compile liquibase:diff' "${options[@]}"
    expect_draft
    add_custom_change
    follow 'mvn generate-sources' "${options[@]}" -Pmore '-Dmore=more changes'
    expect_generated_code

    sed -i 's|jdbc:pgstrata:|&?pgstrata.project=../other|' books/jooq.xml
    follow 'mvn generate-sources' "${options[@]}"
    [ "$(cd $generated && echo *.java)" = Other.java ] || fail "the code is not that of the other module"
}

test_gradle_jobs() {
    enter_build gradle pom.xml settings.gradle
    echo 'include("books", "other")' >settings.gradle
    # The daemon also ends by itself, should this shell be killed.
    echo org.gradle.daemon.idletimeout=60000 >gradle.properties
    echo 'file("daemons") << ProcessHandle.current().pid() + System.lineSeparator()' >build.gradle
    trap 'kill "$(head -1 daemons)"' EXIT
    # A second application, so that the root's folder would not do for the module's.
    cp -r books/src other
    rm -r other/src/main/java/example/Titles.java
    sed '/liquibase.gradle/d;/runtimeOnly/{n;q}' books/build.gradle >other/build.gradle
    cat >>books/build.gradle <<'END'
if (hasProperty("more")) sourceSets.main.resources.srcDir(more)
// This runs the generator as jOOQ's own plugin does.
tasks.register("inDaemon") {
    doLast {
        URL[] jars = configurations.jooqCodegen*.toURI()*.toURL()
        def loader = new URLClassLoader(jars, ClassLoader.platformClassLoader)
        def xml = file("jooq.xml").text.replace("jdbc:pgstrata:", "jdbc:pgstrata:" + findProperty("parameters"))
        Thread.currentThread().contextClassLoader = loader
        loader.loadClass("org.jooq.codegen.GenerationTool").generate(xml.replace(">target/", ">$projectDir/target/"))
    }
}
END

    follow 'gradle diffChangelog'
    expect_draft
    add_custom_change
    follow 'gradle jooqCodegen' '-Pmore=more changes'
    expect_generated_code

    rm $changes/z-custom.yaml
    local column
    for column in first second; do
        printf -- '--liquibase formatted sql\n--changeset a:b\nALTER TABLE book ADD %s int' $column >$changes/z.sql
        build gradle inDaemon "-Pparameters=?pgstrata.project=$PWD/books"
        grep --quiet "\"$column\"" $generated/Book.java || fail "the daemon has not seen the column $column"
    done
    ! gradle inDaemon -Pparameters= >log 2>&1 || fail "the daemon has guessed a module"
    grep --quiet 'does not say which module' log || fail "the error does not ask for the module"

    local pids daemon
    mapfile -t pids <daemons
    for daemon in "${pids[@]}"; do
        [[ $daemon = "${pids[0]}" || ! -e /proc/$daemon/cwd ]] || fail "a second daemon is running"
    done
}

# Makes a build whose module `books` is the example without the named files. Its tests have another changelog.
enter_build() {
    # The driver is to find the program in its companion.
    unset PGSTRATA_BINARY
    mkdir -p "$scratch/dependency/$1"/{books/src/test/resources,other}
    cd "$scratch/dependency/$1" || exit
    tar --create --exclude target --exclude build --exclude .gradle --directory "$builds_example" . |
        tar --extract --directory books
    (shift && cd books && rm "$@")
    printf -- '--liquibase formatted sql\n--changeset a:other\nCREATE TABLE other (id int)' |
        tee other/other.sql >books/src/test/resources/other.sql
    echo spring.liquibase.change-log=classpath:other.sql >books/src/test/resources/application.properties
    echo spring.jpa.hibernate.ddl-auto=update >books/src/main/resources/application.properties
    mkdir -p 'books/more changes/db/changelog/changes'
    printf -- '--liquibase formatted sql\n--changeset a:more\nALTER TABLE book ADD more int' \
        >'books/more changes/db/changelog/changes/more.sql'
}

# The build cannot compile this class without the generated code, and so without the database that needs the class.
add_custom_change() {
    echo 'databaseChangeLog: [changeSet: {id: custom, author: a, changes: [customChange: {class: example.AddPages}]}]' \
        >$changes/z-custom.yaml
    cat >books/src/main/java/example/AddPages.java <<'END'
package example;

import liquibase.database.Database;
import liquibase.statement.SqlStatement;

public class AddPages implements liquibase.change.custom.CustomSqlChange {
    public SqlStatement[] generateStatements(Database database) {
        return new SqlStatement[] {new liquibase.statement.core.RawSqlStatement("ALTER TABLE book ADD pages int")};
    }
    public String getConfirmationMessage() { return "added"; }
    public void setUp() {}
    public void setFileOpener(liquibase.resource.ResourceAccessor files) {}
    public liquibase.exception.ValidationErrors validate(Database database) { return null; }
}
END
}

expect_draft() {
    ! grep --extended-regexp 'Table:|title' $changes/draft.yaml || fail "the draft is for another database"
    grep --quiet 'name: author' $changes/draft.yaml || fail "the draft lacks the new column"
}

# The build has neither copied the draft nor compiled the custom change.
expect_generated_code() {
    grep --quiet AUTHOR $generated/Book.java || fail "the code lacks the draft's column"
    grep --quiet PAGES $generated/Book.java || fail "the code lacks the custom change's column"
    grep --quiet MORE $generated/Book.java || fail "the build's options were not passed on"
}

# Runs a command of the guide, with further options.
follow() {
    local command
    grep --quiet --line-regexp --fixed-strings "$1" "$builds_guide" || fail "the guide lacks the command $1"
    read -r -a command <<<"$1"
    build "${command[@]}" "${@:2}"
}

# Runs a build, which must leave no process that works on the store. The time limit is for a deadlock.
build() {
    echo "$*"
    timeout 600 "$@" >log 2>&1 || fail "the build has failed"
    ! pgrep --full --list-full "^$PGSTRATA_TOOLS/binary-.* serve .*--per-state=0" || fail "a server is left"
    [ -z "$(find "$PGSTRATA_STORE" -name postmaster.pid)" ] || fail "a database is left"
}

fail() {
    [ ! -e log ] || tail -60 log >&2
    echo "$1" >&2
    exit 1
}
