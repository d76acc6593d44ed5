<?xml version="1.0" encoding="UTF-8"?>
<databaseChangeLog
        xmlns="http://www.liquibase.org/xml/ns/dbchangelog"
        xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xsi:schemaLocation="http://www.liquibase.org/xml/ns/dbchangelog
                            http://www.liquibase.org/xml/ns/dbchangelog/dbchangelog-latest.xsd">

    <changeSet id="products" author="shop">
        <createTable tableName="product">
            <column name="id" type="bigint" autoIncrement="true"><constraints primaryKey="true"/></column>
            <column name="sku" type="varchar(20)"><constraints nullable="false" unique="true"/></column>
            <column name="title" type="text"><constraints nullable="false"/></column>
            <column name="price" type="numeric(10,2)"><constraints nullable="false"/></column>
            <column name="currency" type="char(3)" defaultValue="${currency}"/>
        </createTable>
    </changeSet>

    <changeSet id="first-products" author="shop">
        <loadData tableName="product" file="../data/products.csv" relativeToChangelogFile="true">
            <column name="title" type="string"/>
            <column name="price" type="numeric"/>
        </loadData>
    </changeSet>
</databaseChangeLog>
