# millrace needs no configuration. To change something, copy this file to millrace.yaml where you run it, or name it with
# --config. What is commented out shows a default, or an example where there is none. Paths are relative to this file.

# dir: millrace-data

# ---- Settings that shape the data. The data folder remembers them, and changing one asks for `etl --rebuild`.

# timezone: UTC
# logFormat: auto                       # or a preset, a log_format, a LogFormat, or a list; see docs/formats.md

# parsing:
#   encoding: utf-8                     # or gbk, big5, shift_jis, windows-1252, ...
#   keep: [request_time]                # more fields to store as columns
#   guid: cookie_uid                    # the field or cookie that identifies a visitor
#   jsonKeys: { remote_addr: client.ip }
#   trustedProxies: [cloudflare, 10.0.0.0/8]  # behind these, the client comes from X-Forwarded-For

# privacy:
#   addresses: keep                     # or truncate, or hash (which needs a salt)
#   salt: a-long-secret-of-your-own
#   dropQueryParameters: [token, email]

# validation:
#   methods: [GET, POST]
#   statuses: [2xx, 304]
#   staticExtensions: [css, js, png]    # replaces the built-in list
#   background: { api: false }          # feeds, API calls and so on are no pageviews; this takes one rule out
#   excluded:                           # kept in weblog_origin, never pageviews; none by default
#     paths: [/maintenance]
#     prefixes: [/preview/]
#     patterns: ['^/sitemap[-_0-9]*\.html$']
#     addresses: [203.0.113.0/28]
#   excludeBots: false                  # by default bots are flagged, and left out of reports only
#   storeInvalid: true                  # false keeps only valid rows in weblog_origin, and hides most robots' traces

# sessions:
#   timeout: 30m

# tracker:
#   countPageLoads: true                # false when the site's own access log is read too

# ---- These are remembered too, and the next `etl` applies a change to every stored day. See docs/people.md.

# robots:
#   byBehaviour: true
#   assetsLogged: auto                  # or true, false, or by host: { shop.example.com: false }
#   always: { agents: [AcmeMonitor], addresses: [198.51.100.0/24], paths: [/trap/*] }
#   never: { paths: [/account] }

# siteHosts: [example.com]              # not counted as referrers; worked out from the data by default

# ---- How the work is done. None of this changes the tables' rows.

# collect:                              # see docs/collector.md
#   logs: ['/var/log/nginx/access.log*']  # read when the command names none
#   groups:
#     shop: { logs: /srv/shop/logs, headers: { site: shop } }
#   interceptors:
#     - { type: regex-filter, regex: '"GET /healthz ', exclude: true }
#   sink:
#     folder: millrace-data/raw
#     path: event_time=%{event_time}
#     rollSize: 128MB
#     rollCount: 0                      # 0 turns a way of rolling off
#     rollInterval: 5m
#     idleTimeout: 1m
#     maxOpenFiles: 5000
#   skipToEnd: false                    # at the first start, pass over what the logs hold already
#   maxLineSize: 1MB
#   maxExpansion: 32MB                  # of overlong lines and other filler, in one packed file
#   pollInterval: 1s
#   rotateWait: 5s                      # how long a deleted file is still read
#   metricsPort: 9464                   # off by default

# etl:
#   strategy: auto                      # auto, plain or range
#   partitions: 8                       # for the range strategy; chosen from the data by default
#   engine: duckdb                      # or spark
#   memory: 1GB
#   waveRows: 6000000                   # a larger run is sessionized in waves of whole days
#   raw: [/data/flume/weblogs]          # more folders of landed logs

# retention:                            # off by default
#   compressRawAfterDays: 2
#   rawDays: 90
#   tableDays: 730

# schedule:
#   cron: 0 * * * *
#   jobs:                               # in order, after each successful etl
#     - millrace: [build, marts]
#     - shell: ./notify.sh

# ship:                                 # edge agents, and the receiver in `serve`
#   to: https://central:4680            # or hdfs://namenode:8020/millrace/raw
#   tokenFile: /etc/millrace/token      # or set MILLRACE_SHIP_TOKEN
#   ca: ca.pem
#   spoolLimit: 2GB
#   timeout: 60s
#   maxBackoff: 30s
#   giveUpAfter: 1m                     # for collect --once
#   maxFileSize: 512MB                  # on the receiver

# hdfs:
#   webhdfs:                            # by default, hdfs://HOST:PORT is reached at http://HOST:9870
#     prod: [http://nn1:9870, http://nn2:9870]
#   user: weblogs                       # HADOOP_USER_NAME or the login name by default
#   tokenFile: /etc/millrace/hdfs-token
#   ca: ca.pem
#   timeout: 60s

# analysis:
#   urls:                               # what a URL says that the visitor did; see docs/analysis.md
#     search: ['*?q={keyword}', '*?s={keyword}', '*?query={keyword}', '*?keyword={keyword}']
#     click: ['/{category}/*']
#     order: []                         # such as '/order?categories={category}&products={product}'
#     pay: []
#     user: []                          # such as '*?uid={user}'
#   ipDatabase: GeoLite2-City.mmdb      # MMDB or ip2region xdb, for cities; countries need none
#   placeLanguage: en                   # of an MMDB's names
#   lease: 30s                          # how long a MySQL task stays with a silent worker

# serve:
#   host: 127.0.0.1                     # any other address needs a token, or `only` without the app
#   port: 4680
#   only: [tracker]                     # every group of routes by default
#   token: SIXTEEN-OR-MORE-CHARACTERS   # or set MILLRACE_SERVE_TOKEN
#   allowedHosts: [stats.example.com]   # names that the app answers to, besides the loopback ones
#   trustedProxies: [127.0.0.1]         # whose X-Forwarded-For is believed
#   tls: { cert: cert.pem, key: key.pem }
#   queryTimeout: 30s
#   maxWaitingTasks: 20

# kafka:
#   brokers: [localhost:9092]           # for stream jobs; collect takes them from its URL
#   tls: false                          # true, or { ca: ca.pem, cert: cert.pem, key: key.pem }
#   sasl: { mechanism: PLAIN, username: millrace }   # with password, or set MILLRACE_KAFKA_PASSWORD
#   compression: lz4                    # of shipped lines: none, gzip, snappy or lz4
#   groupPrefix: ''                     # before a job's name, to give its consumer group
#   sessionTimeout: 10s                 # until a killed consumer's partitions are taken over
#   batchSize: 10000
#   maxRatePerPartition: 1000           # records a second; no cap by default
#   liveTopic: weblogs                  # for `stream live`; with mysql, the web app then shows live figures

# mysql: mysql://USER:PASSWORD@localhost/DATABASE   # or set MILLRACE_MYSQL

# store: hdfs://namenode:8020/millrace  # raw/ and the tables on HDFS; needs etl.engine: spark

# spark:
#   home: /opt/spark                    # by default SPARK_HOME, or the spark-submit on the PATH
#   master: yarn                        # by default, Spark's own setting
#   conf:
#     spark.executor.memory: 8g
#   submitArgs: [--queue, weblogs]
#   executorWait: 10m
#   hive:
#     database: weblogs
#     metastore: thrift://metastore:9083  # by default, the one in hive-site.xml
