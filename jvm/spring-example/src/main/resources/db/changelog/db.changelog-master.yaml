databaseChangeLog:
  - include:
      file: classpath:/db/changelog/books.yaml
  - includeAll:
      path: changes
      relativeToChangelogFile: true
