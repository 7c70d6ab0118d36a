import { MillraceError, UsageError } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import { findFiles, type InputFile } from '../../../connectors/files/find.js'
import { isHdfsUrl } from '../../../connectors/hdfs/url.js'
import { resolveDay, type Variables } from '../../variables.js'
import type { Feed } from '../feed.js'
import { statementsOf, tableNameOf, unquoted } from '../statements.js'
import type { Target } from '../target.js'
import { type ExportOptions, type ExportSummary, runPlan } from '../transaction.js'
import { type Job, readJob } from './job.js'
import type { Reader } from './schema.js'
import { textFeed } from './text-feed.js'

interface JobOptions extends ExportOptions {
  /** The day for `${dt}`, unless `variables` has one. The default is yesterday. */
  readonly day?: string | undefined
  readonly variables?: Variables | undefined
  /** In place of the job's own URL and login. */
  readonly url?: string | undefined
}

/** Runs a DataX job file that reads files and writes to MySQL. */
export async function runDataxJob(config: Config, file: string, options: JobOptions = {}): Promise<ExportSummary> {
  const variables = new Map([
    ['dt', resolveDay(options.day ?? 'yesterday', config.timezone)],
    ...(options.variables ?? []),
  ])
  const job = await readJob(file, variables)
  for (const notice of job.notices) options.warn?.(notice)
  return carryOut(config, job, { ...options, variables }).catch((error) => {
    throw error instanceof UsageError ? new UsageError(`${file}: ${error.message}`, { cause: error }) : error
  })
}

async function carryOut(config: Config, { reader, writer }: Job, options: JobOptions & { variables: Variables }) {
  const { variables } = options
  const [{ jdbcUrl, table: tables }] = writer.connection
  const table = tableNameOf(tables[0])
  const { username: user, password, writeMode: mode, batchSize } = writer
  const plan = {
    url: options.url ?? jdbcUrl[0],
    login: options.url ? {} : { ...(user && { user }), ...(password && { password }) },
    table,
    mode,
    batchSize,
    session: statementsOf(writer.session, { place: 'session', variables }),
    preSql: statementsOf(writer.preSql, { place: 'preSql', variables, table }),
    postSql: statementsOf(writer.postSql, { place: 'postSql', variables, table }),
  }

  function run(feed: Feed): Promise<ExportSummary> {
    function rowsFor(target: Target) {
      const columns =
        String(writer.column) === '*' ? target.columns.map(({ name }) => name) : writer.column.map(unquoted)
      if (reader.column && reader.column.length !== columns.length) {
        throw new UsageError(
          `the reader has ${reader.column.length} columns and the writer ${columns.length}; make them the same`,
        )
      }
      return { columns, feed }
    }
    return runPlan({ ...plan, rowsFor }, options)
  }

  const files = await filesOf(config, reader, options)
  if (reader.fileType !== 'parquet') return run(textFeed(reader, files, options.warn))
  const [{ withReader }, { parquetFeed }] = await Promise.all([import('../query-feed.js'), import('./parquet-feed.js')])
  return withReader(config, (engine) => run(parquetFeed(reader, files, { config, engine })))
}

async function filesOf(
  config: Config,
  { path, defaultFS }: Reader,
  { allowEmpty }: ExportOptions,
): Promise<InputFile[]> {
  const files = new Map<string, InputFile>()
  for (const written of path) {
    const pattern = patternOf(written, defaultFS)
    const found = await findFiles(pattern, { from: '.', access: config })
    if (found.length === 0 && !allowEmpty)
      throw new MillraceError(`no file matches ${pattern}; check the path and the day, or add --allow-empty`)
    for (const file of found) files.set(file.location, file)
  }
  return [...files.values()]
}

function patternOf(path: string, defaultFS: string): string {
  const hasScheme = /^\w{2,}:\//.test(path)
  const system = hasScheme ? path : defaultFS
  if (isHdfsUrl(system)) return hasScheme ? path : `${defaultFS}/${path}`.replace(/(?<!:)\/\/+/g, '/')
  if (/^(?:$|file:|local$)/i.test(system)) return path.replace(/^file:(?:\/\/)?/i, '')
  throw new UsageError(`the file system ${system} is not supported; use hdfs://NAMENODE:PORT or file:///`)
}
