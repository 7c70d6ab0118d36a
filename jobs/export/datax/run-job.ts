import { relative } from 'node:path'
import { MillraceError, UsageError } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import { findFiles, type InputFile } from '../../../connectors/files/find.js'
import { isHdfsUrl } from '../../../connectors/hdfs/url.js'
import { resolveDay, type Variables } from '../../variables.js'
import { recordExport } from '../history.js'
import type { RowSource } from '../row-source.js'
import { parseStatements, parseTableName, unquoted } from '../statements.js'
import type { TargetTable } from '../target.js'
import { type ExportOptions, type ExportSummary, runExport } from '../transaction.js'
import { readDataxJob } from './job.js'
import type { DataxReader, DataxWriter } from './schema.js'
import { textSource } from './text-source.js'

interface DataxOptions extends ExportOptions {
  /** The day for `${dt}`, unless `variables` has one. The default is yesterday. */
  readonly day?: string
  readonly variables?: Variables
  /** Overrides the job's URL and login. */
  readonly url?: string
}

/** Runs a DataX job file that reads files and writes to MySQL. */
export async function runDataxJob(config: Config, file: string, options: DataxOptions = {}): Promise<ExportSummary> {
  const dt = resolveDay(options.day ?? 'yesterday', config.timezone)
  const variables = new Map([['dt', dt], ...(options.variables ?? [])])
  const { reader, writer, warnings } = await readDataxJob(file, variables)
  for (const warning of warnings) options.warn?.(warning)
  return execute(config, reader, writer, { ...options, variables }).catch((error) => {
    throw error instanceof UsageError ? new UsageError(`${file}: ${error.message}`, { cause: error }) : error
  })
}

async function execute(config: Config, reader: DataxReader, writer: DataxWriter, options: DataxOptions) {
  const { variables = new Map() } = options
  const [{ jdbcUrl, table: tables }] = writer.connection
  const table = parseTableName(tables[0])
  const { username: user, password, writeMode: mode, batchSize } = writer
  const plan = {
    url: options.url ?? jdbcUrl[0],
    login: options.url ? {} : { ...(user && { user }), ...(password && { password }) },
    table,
    mode,
    batchSize,
    session: parseStatements(writer.session, { origin: 'session', variables }),
    preSql: parseStatements(writer.preSql, { origin: 'preSql', variables, table }),
    postSql: parseStatements(writer.postSql, { origin: 'postSql', variables, table }),
  }

  function columnsOf(target: TargetTable): string[] {
    const columns = String(writer.column) === '*' ? target.columns.map(({ name }) => name) : writer.column.map(unquoted)
    if (!reader.column || reader.column.length === columns.length) return columns
    throw new UsageError(
      `the reader has ${reader.column.length} columns and the writer ${columns.length}; make them the same`,
    )
  }
  const files = await findInputFiles(config, reader, options)
  async function run(source: RowSource): Promise<ExportSummary> {
    const summary = await runExport({ ...plan, rowsFor: (target) => ({ columns: columnsOf(target), source }) }, options)
    await recordExport(
      config,
      summary,
      files.map(({ location }) => relative(config.dir, location)),
      options.warn,
    )
    return summary
  }
  if (reader.fileType !== 'parquet') return run(textSource(reader, files, options.warn))
  const { withOrderedEngine } = await import('../query-batches.js')
  const { parquetSource } = await import('./parquet-source.js')
  return withOrderedEngine(config, (engine) => run(parquetSource(reader, files, config, engine)))
}

async function findInputFiles(config: Config, { path, defaultFS }: DataxReader, { allowEmpty }: ExportOptions) {
  const files = new Map<string, InputFile>()
  for (const written of path) {
    const pattern = resolvePattern(written, defaultFS)
    const found = await findFiles(pattern, { from: '.', access: config })
    if (found.length === 0 && !allowEmpty)
      throw new MillraceError(`no file matches ${pattern}; check the path and the day, or add --allow-empty`)
    for (const file of found) files.set(file.location, file)
  }
  return [...files.values()]
}

function resolvePattern(path: string, defaultFS: string): string {
  const hasScheme = /^\w{2,}:\//.test(path)
  const system = hasScheme ? path : defaultFS
  if (isHdfsUrl(system)) return hasScheme ? path : `${defaultFS}/${path}`.replace(/(?<!:)\/\/+/g, '/')
  if (/^(?:$|file:|local$)/i.test(system)) return path.replace(/^file:(?:\/\/)?/i, '')
  throw new UsageError(`the file system ${system} is not supported; use hdfs://NAMENODE:PORT or file:///`)
}
