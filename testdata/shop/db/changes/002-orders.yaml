databaseChangeLog:
  - changeSet:
      id: orders
      author: shop
      changes:
        - createTable:
            tableName: purchase
            columns:
              - column: {name: id, type: bigint, autoIncrement: true, constraints: {primaryKey: true}}
              - column: {name: email, type: text, constraints: {nullable: false}}
              - column: {name: placed_on, type: date, defaultValueComputed: current_date}
  - changeSet:
      id: order-lines
      author: shop
      changes:
        - createTable:
            tableName: purchase_line
            columns:
              - column:
                  name: purchase_id
                  type: bigint
                  constraints: {primaryKey: true, foreignKeyName: line_purchase, references: purchase(id)}
              - column:
                  name: product_id
                  type: bigint
                  constraints: {primaryKey: true, foreignKeyName: line_product, references: product(id)}
              - column: {name: quantity, type: int, constraints: {nullable: false}}
  - changeSet:
      id: release-1
      author: shop
      changes:
        - tagDatabase: {tag: "1.0"}
