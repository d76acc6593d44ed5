# The recipe of this module's own tests.
recipes:
  marks:
    stages:
      - sql: src/test/resources/marks.sql
