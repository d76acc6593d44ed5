--liquibase formatted sql

--changeset example:books
CREATE TABLE book (id bigint PRIMARY KEY, title varchar(255));
