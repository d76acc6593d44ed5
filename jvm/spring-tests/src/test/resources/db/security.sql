--liquibase formatted sql

--changeset shop:security
CREATE ROLE clerk LOGIN PASSWORD 'own';
CREATE TABLE letter (reader name);
INSERT INTO letter VALUES ('clerk'), ('director');
ALTER TABLE letter ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_letters ON letter USING (reader = current_user);
GRANT SELECT, DELETE ON letter TO clerk;
