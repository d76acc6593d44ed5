databaseChangeLog:
  - includeAll:
      path: changes
      relativeToChangelogFile: true
