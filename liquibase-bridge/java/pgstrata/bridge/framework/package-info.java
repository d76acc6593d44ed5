/** Asks Spring Boot, Quarkus or Micronaut for its Liquibase settings, without starting the application. */
package pgstrata.bridge.framework;
