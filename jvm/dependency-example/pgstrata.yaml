recipes:
  books:
    stages:
      - sql: src/test/resources/books.sql
