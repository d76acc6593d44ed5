# The recipe of this module's own tests.
server: {from: none}
recipes:
  marks:
    stages:
      - sql: src/test/resources/marks.sql
