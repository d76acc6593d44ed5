databaseChangeLog:
  - changeSet:
      id: books
      author: example
      changes:
        - createTable:
            tableName: book
            columns:
              - column: {name: title, type: text}
