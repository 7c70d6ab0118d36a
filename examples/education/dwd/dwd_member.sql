-- The name, phone, password and address arrive masked: see mart.yaml.
SELECT
  CAST(uid AS INT) AS uid,
  CAST(ad_id AS INT) AS ad_id,
  fullname,
  phone,
  password,
  email,
  CAST(memberlevel AS INT) AS memberlevel,
  CAST(paymoney AS DECIMAL(10,2)) AS paymoney,
  CAST(register AS DATE) AS register,
  dt,
  dn
FROM member
