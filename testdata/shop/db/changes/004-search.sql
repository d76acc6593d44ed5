--liquibase formatted sql

--changeset shop:title-index runInTransaction:false
CREATE INDEX CONCURRENTLY product_title ON product (lower(title));

--changeset shop:demo-order context:@demo
INSERT INTO purchase (email, placed_on) VALUES ('buyer@example.com', '2024-03-01');
INSERT INTO purchase_line SELECT currval('purchase_id_seq'), id, 2 FROM product WHERE sku LIKE 'TEA-%';

--changeset shop:stock
ALTER TABLE product ADD COLUMN stock integer NOT NULL DEFAULT 0 CHECK (stock >= 0);
