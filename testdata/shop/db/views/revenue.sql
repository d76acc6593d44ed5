CREATE OR REPLACE VIEW revenue AS
SELECT sku, sum(quantity * price) AS total
FROM purchase_line JOIN product ON product.id = product_id
WHERE currency = '${currency}'
GROUP BY sku;
