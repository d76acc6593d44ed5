<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>pgstrata</groupId>
  <artifactId>pgstrata-jvm</artifactId>
  <version>0.1.0</version>
  <packaging>pom</packaging>
  <modules>
    <module>pgstrata-jdbc</module>
    <module>spring-example</module>
    <module>spring-tests</module>
  </modules>
</project>
