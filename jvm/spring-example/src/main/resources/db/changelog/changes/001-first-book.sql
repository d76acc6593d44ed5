--liquibase formatted sql

--changeset example:first-book
INSERT INTO book VALUES ('Principles of Geology');
