--liquibase formatted sql

--changeset shop:session
CREATE TABLE public.session AS SELECT
    current_setting('shop.first', true) AS first,
    current_setting('shop.second', true) AS second,
    replace(current_setting('search_path'), '"', '') AS path;
