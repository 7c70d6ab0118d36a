-- Each day's ten most viewed pages.
WITH ranked AS (
  SELECT *, row_number() OVER (PARTITION BY dt ORDER BY pageviews DESC, path) AS place
  FROM dws_page_day
)
SELECT dt, CAST(place AS INT) AS place, path, pageviews, visitors, entrances
FROM ranked
WHERE place <= 10
