CREATE TABLE book (title text PRIMARY KEY);
INSERT INTO book VALUES ('Persuasion');
