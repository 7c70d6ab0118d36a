kafka:
  brokers: localhost:9092

analysis:
  ipDatabase: provinces.xdb # written by generate.js; for real addresses, use ip2region's own file
