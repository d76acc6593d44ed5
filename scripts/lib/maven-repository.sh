# shellcheck shell=bash
# Writes the JVM artifacts into a folder with the layout of a Maven repository. The caller sets $repository, $version
# and $scratch, adds a companion for each platform, and then calls add_driver.
: "${repository:?}" "${version:?}" "${scratch:?}"

companions=$repository/pgstrata/pgstrata-binary/$version/pgstrata-binary-$version
driver=$repository/pgstrata/pgstrata-jdbc/$version/pgstrata-jdbc-$version

# add_companion PROGRAM RUST_TARGET LICENCES_FOLDER. Binary.java reads what this writes.
add_companion() {
    local platform hash contents
    platform=$(classifier "$2")
    hash=$(sha256sum <"$1" | cut -c1-64)
    contents=$scratch/companion-$platform
    install -D "$1" "$contents/META-INF/pgstrata/$hash/pgstrata"
    printf 'version=%s\nplatform=%s\nsha256=%s\n' "$version" "$platform" "$hash" \
        >"$contents/META-INF/pgstrata/binary.properties"
    cp LICENSE "$contents/META-INF"
    cp -R "$3" "$contents/META-INF/pgstrata/licences"
    mkdir -p "$(dirname "$companions")"
    jar --create --file "$companions-$platform.jar" -C "$contents" .
    pom pgstrata-binary pom 'The pgstrata program, with a classifier for each platform' </dev/null >"$companions.pom"
    finish_artifact pgstrata-binary
}

# Adds pgstrata-jdbc, which depends on the companions that have been added.
add_driver() {
    local module=$scratch/jvm/pgstrata-jdbc platforms=() file
    check_driver_pom jvm/pgstrata-jdbc/pom.xml
    # A copy is built, so that no class of an earlier build gets into the jar.
    tar --create --exclude target jvm | tar --extract --directory "$scratch"
    install -D -m 644 LICENSE "$module/src/main/resources/META-INF/LICENSE"
    mvn --batch-mode --quiet --file "$module" package -Dmaven.test.skip=true >&2
    install -D -m 644 "$module/target/pgstrata-jdbc-$version.jar" "$driver.jar"
    jar --create --file "$driver-sources.jar" -C "$module/src/main/java" . -C "$module/src/main/resources" .

    for file in "$companions"-*.jar; do
        file=${file#"$companions-"}
        platforms+=("${file%.jar}")
    done
    maven_profiles "${platforms[@]}" |
        pom pgstrata-jdbc jar 'Migrated PostgreSQL databases from pgstrata, for tests on the JVM' >"$driver.pom"
    gradle_metadata "${platforms[@]}" >"$driver.module"
    finish_artifact pgstrata-jdbc
}

# The names are os-maven-plugin's.
classifier() {
    local processor=${1%%-*}
    processor=${processor/aarch64/aarch_64}
    case $1 in
        *-linux-gnu) echo "linux-$processor" ;;
        *-linux-musl) echo "linux-$processor-musl" ;;
        *-apple-darwin) echo "osx-$processor" ;;
        *)
            echo "There is no classifier for $1. Add one to scripts/lib/maven-repository.sh and Binary.java." >&2
            return 1
            ;;
    esac
}

# The released pom is written here and names only the companions, so the source's must need nothing else at run time.
check_driver_pom() {
    if ! grep --quiet --fixed-strings --line-regexp "  <version>$version</version>" "$1"; then
        echo "The program has the version $version, but $1 has another. Give both the same." >&2
        return 1
    fi
    if ! awk '/<dependency>/ { needed = 1 }
        /<scope>(provided|test|import)<|<optional>true</ { needed = 0 }
        /<\/dependency>/ && needed { exit 1 }' "$1"; then
        echo "$1 has a dependency that users need. Add it to the metadata in scripts/lib/maven-repository.sh." >&2
        return 1
    fi
}

# pom ARTIFACT PACKAGING DESCRIPTION, with further elements on standard input.
pom() {
    cat <<XML
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>pgstrata</groupId>
  <artifactId>$1</artifactId>
  <version>$version</version>
  <packaging>$2</packaging>
  <description>$3</description>
  <licenses>
    <license><name>Apache-2.0</name></license>
  </licenses>
$(cat)
</project>
XML
}

# Maven activates a dependency's profiles by the machine that it runs on. It cannot tell musl from glibc, so a Linux
# machine gets both companions of its processor, and Binary.java chooses.
maven_profiles() {
    local platform system processor
    echo '  <!-- do_not_remove: published-with-gradle-metadata -->'
    echo '  <profiles>'
    for platform in "$@"; do
        case ${platform%-musl} in
            linux-x86_64) system=linux processor=amd64 ;;
            linux-aarch_64) system=linux processor=aarch64 ;;
            osx-x86_64) system='mac os x' processor=x86_64 ;;
            osx-aarch_64) system='mac os x' processor=aarch64 ;;
            *)
                echo "Maven's names for $platform are not known. Add them to scripts/lib/maven-repository.sh." >&2
                return 1
                ;;
        esac
        cat <<XML
    <profile>
      <id>pgstrata-$platform</id>
      <activation>
        <os><name>$system</name><arch>$processor</arch></os>
      </activation>
      <dependencies>
        <dependency>
          <groupId>pgstrata</groupId>
          <artifactId>pgstrata-binary</artifactId>
          <version>$version</version>
          <classifier>$platform</classifier>
          <scope>runtime</scope>
        </dependency>
      </dependencies>
    </profile>
XML
    done
    echo '  </profiles>'
}

# Gradle ignores profiles that depend on the machine, and the comment in the pom sends it to this file instead. A plain
# Java project does not tell Gradle its platform, so it gets every companion.
gradle_metadata() {
    local platform dependencies=() attributes files
    for platform in "$@"; do
        dependencies+=("
        {
          \"group\": \"pgstrata\", \"module\": \"pgstrata-binary\", \"version\": {\"requires\": \"$version\"},
          \"thirdPartyCompatibility\": {
            \"artifactSelector\": {\"name\": \"pgstrata-binary\", \"type\": \"jar\", \"classifier\": \"$platform\"}
          }
        }")
    done
    attributes='"org.gradle.category": "library", "org.gradle.libraryelements": "jar", "org.gradle.jvm.version": 11'
    files="[{\"name\": \"${driver##*/}.jar\", \"url\": \"${driver##*/}.jar\"}]"
    cat <<JSON
{
  "formatVersion": "1.1",
  "component": {
    "group": "pgstrata", "module": "pgstrata-jdbc", "version": "$version",
    "attributes": {"org.gradle.status": "release"}
  },
  "variants": [
    {
      "name": "apiElements",
      "attributes": {"org.gradle.usage": "java-api", $attributes},
      "files": $files
    },
    {
      "name": "runtimeElements",
      "attributes": {"org.gradle.usage": "java-runtime", $attributes},
      "files": $files,
      "dependencies": [$(IFS=, && echo "${dependencies[*]}")
      ]
    }
  ]
}
JSON
}

# Writes the list of versions, and the checksums that Maven asks for.
finish_artifact() {
    local folder=$repository/pgstrata/$1 file
    cat >"$folder/maven-metadata.xml" <<XML
<metadata>
  <groupId>pgstrata</groupId>
  <artifactId>$1</artifactId>
  <versioning>
    <release>$version</release>
    <versions><version>$version</version></versions>
  </versioning>
</metadata>
XML
    for file in "$folder/maven-metadata.xml" "$folder/$version"/*; do
        [[ $file = *.sha1 ]] || sha1sum <"$file" | cut -c1-40 >"$file.sha1"
    done
}
