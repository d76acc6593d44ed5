# The project of LoginTest.
server: {from: none}
recipes:
  security:
    stages:
      - sql: security.sql
