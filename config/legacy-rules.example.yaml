# The rules of many older cleaning jobs: a line is valid if its status is below 400 and its path is not on a list, and
# only valid rows are stored. Use it to compare millrace's tables with such a job's.
validation:
  methods: [GET, POST, HEAD, PUT, DELETE, OPTIONS, PATCH, CONNECT, TRACE]
  statuses: [1xx, 2xx, 3xx]
  staticExtensions: []
  background: false
  excluded:
    paths: [/about, /contact, /favicon.ico]
  storeInvalid: false
