--liquibase formatted sql

--changeset example:sample-book context:samples
INSERT INTO book VALUES ('${sample}');
