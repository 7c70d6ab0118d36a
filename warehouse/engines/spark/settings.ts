export type SparkSettings = Record<string, string>

/** Java spells file names in the locale's encoding, and in the C locale it cannot open one that is not ASCII. */
export function utf8Locale(): string {
  const locale = process.env.LC_ALL || process.env.LANG || ''
  return /utf-?8/i.test(locale) ? locale : 'C.UTF-8'
}

/** What the results depend on. These override the user's settings. */
export const REQUIRED_SETTINGS: SparkSettings = {
  'spark.sql.session.timeZone': 'UTC',
  // As in DuckDB, a bad cast or an overflow is an error, not a NULL.
  'spark.sql.ansi.enabled': 'true',
  'spark.sql.ansi.doubleQuotedIdentifiers': 'false',
  'spark.sql.ansi.enforceReservedKeywords': 'false',
  'spark.sql.caseSensitive': 'false',
  'spark.sql.legacy.timeParserPolicy': 'CORRECTED',
  // Users' text stays text, `${…}` included.
  'spark.sql.variable.substitute': 'false',
  'spark.sql.parser.escapedStringLiterals': 'false',
  // Every line counts.
  'spark.sql.files.ignoreCorruptFiles': 'false',
  'spark.sql.files.ignoreMissingFiles': 'false',
  'spark.sql.csv.parser.columnPruning.enabled': 'false',
  // A query of many steps needs a few passes for each.
  'spark.sql.analyzer.maxIterations': '1000',
  'spark.sql.mapKeyDedupPolicy': 'LAST_WIN',
  // Spark 4 would fail on a byte that is not UTF-8, and on most other encodings.
  'spark.sql.legacy.javaCharsets': 'true',
  'spark.sql.legacy.codingErrorAction': 'true',
  'spark.sql.parquet.writeLegacyFormat': 'false',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  'spark.sql.parquet.datetimeRebaseModeInRead': 'CORRECTED',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
  // Version 2 can leave the files of a lost task among those of its second attempt.
  'spark.hadoop.mapreduce.fileoutputcommitter.algorithm.version': '1',
  // A step's name must not be looked for in the user's metastore.
  'spark.sql.catalogImplementation': 'in-memory',
}

/** What suits a conversation of many statements. The user's settings override these. */
export const defaultSettings = (): SparkSettings => ({
  'spark.ui.showConsoleProgress': 'false',
  // Java never compiles a longer method, and interpreting it is slower than Spark's other way to run a stage.
  'spark.sql.codegen.hugeMethodLimit': '8000',
  'spark.executorEnv.LC_ALL': utf8Locale(),
  // We name files, not folders: looking them up is quicker than a job of a task for each.
  'spark.sql.sources.parallelPartitionDiscovery.threshold': '10000',
  'spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs': 'false',
  // The usual local file system writes a checksum file beside each file.
  'spark.hadoop.fs.file.impl': 'org.apache.hadoop.fs.RawLocalFileSystem',
})
