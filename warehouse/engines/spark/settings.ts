export type SparkSettings = Record<string, string>

/** Picks a UTF-8 locale. Java encodes file names by locale, and cannot open non-ASCII names in the C locale. */
export function utf8Locale(): string {
  const locale = process.env.LC_ALL || process.env.LANG || ''
  return /utf-?8/i.test(locale) ? locale : 'C.UTF-8'
}

/** Settings that correct results depend on. They override the user's. */
export const REQUIRED_SETTINGS: SparkSettings = {
  'spark.sql.session.timeZone': 'UTC',
  // As in DuckDB, a bad cast or an overflow is an error, not a NULL.
  'spark.sql.ansi.enabled': 'true',
  'spark.sql.ansi.doubleQuotedIdentifiers': 'false',
  'spark.sql.ansi.enforceReservedKeywords': 'false',
  'spark.sql.caseSensitive': 'false',
  'spark.sql.legacy.timeParserPolicy': 'CORRECTED',
  // Do not expand `${…}` in users' strings, and process backslash escapes as the dialect expects.
  'spark.sql.variable.substitute': 'false',
  'spark.sql.parser.escapedStringLiterals': 'false',
  // Fail on bad input instead of skipping it.
  'spark.sql.files.ignoreCorruptFiles': 'false',
  'spark.sql.files.ignoreMissingFiles': 'false',
  'spark.sql.csv.parser.columnPruning.enabled': 'false',
  // The analyzer needs a few passes for each nested step of a query.
  'spark.sql.analyzer.maxIterations': '1000',
  'spark.sql.mapKeyDedupPolicy': 'LAST_WIN',
  // Spark 4 would fail on a byte that is not UTF-8, and on most other encodings.
  'spark.sql.legacy.javaCharsets': 'true',
  'spark.sql.legacy.codingErrorAction': 'true',
  'spark.sql.parquet.writeLegacyFormat': 'false',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  'spark.sql.parquet.datetimeRebaseModeInRead': 'CORRECTED',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
  // With version 2, a failed task's files can remain beside those of its retry.
  'spark.hadoop.mapreduce.fileoutputcommitter.algorithm.version': '1',
  // Never resolve our view names in the user's metastore.
  'spark.sql.catalogImplementation': 'in-memory',
}

/** Tuning for an application that runs many statements. The user's settings override these. */
export const defaultSettings = (): SparkSettings => ({
  'spark.ui.showConsoleProgress': 'false',
  // The JIT skips longer methods, and interpreting one is slower than running without whole-stage code generation.
  'spark.sql.codegen.hugeMethodLimit': '8000',
  'spark.executorEnv.LC_ALL': utf8Locale(),
  // We pass files, not folders. Listing them in the driver is faster than a Spark job with one task per file.
  'spark.sql.sources.parallelPartitionDiscovery.threshold': '10000',
  'spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs': 'false',
  // The default local file system would write a .crc file beside each file.
  'spark.hadoop.fs.file.impl': 'org.apache.hadoop.fs.RawLocalFileSystem',
})
