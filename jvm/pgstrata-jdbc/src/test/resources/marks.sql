CREATE TABLE mark (id int);
CREATE SEQUENCE ticket;
