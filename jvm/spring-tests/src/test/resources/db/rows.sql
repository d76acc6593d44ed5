INSERT INTO note (text) VALUES ('script');
