--liquibase formatted sql

--changeset shop:tables
CREATE TABLE note (id serial PRIMARY KEY, text text UNIQUE);
INSERT INTO note (text) VALUES ('seed');
CREATE SEQUENCE product_ids INCREMENT 5;
CREATE TABLE product (id bigint PRIMARY KEY, name text);
CREATE TABLE id_block (name text PRIMARY KEY, next bigint);
INSERT INTO id_block VALUES ('invoice', 0);
CREATE TABLE invoice (id bigint PRIMARY KEY);

--changeset shop:samples context:samples
INSERT INTO note (text) VALUES ('sample');
