import { UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { splitLines, type TopicRecord } from '../../connectors/kafka/records.js'
import { LOG_LINE_COLUMNS } from '../../etl/parse/log-lines.js'
import { withClientAddress } from '../../etl/transform/proxy.js'
import { visitorOf } from '../../etl/transform/requests.js'
import { hasTrackerHits, unwrapTrackerHits } from '../../etl/transform/tracker.js'
import { invalidReason } from '../../etl/transform/validation.js'
import { isBot } from '../../format/bots.js'
import { keptColumns } from '../../format/kept-columns.js'
import { createParser, type Fields } from '../../format/parser.js'
import { parseLineKey } from '../../ingest/kafka/line-key.js'
import { type DuckDb, openDuckDb } from '../../warehouse/engines/duckdb/engine.js'
import { livePageviews, liveVisitors } from './live-traffic.js'
import { type BatchStreamJob, deadLetterReason, type ProcessedRecord } from './process.js'
import { unwrapChange } from './tables.js'

interface LiveLine {
  readonly fields: Fields
  readonly instant: number
  /** The index of its record in the batch. */
  readonly at: number
}

/** The built-in stream job: counts pageviews and visitors per minute from a topic of access-log lines. */
export function liveJob(config: Config): BatchStreamJob {
  const topic = config.kafka.liveTopic
  if (!topic) throw new UsageError('name the topic of log lines with --topic, or set kafka.liveTopic')
  const parser = createParser(config)
  const isPrivate = config.privacy.addresses !== 'keep' || config.privacy.dropQueryParameters.length > 0
  let engine: DuckDb | undefined

  async function processBatch(records: readonly TopicRecord[]): Promise<ProcessedRecord[]> {
    const lines: LiveLine[] = []
    const results = records.map((record, at): ProcessedRecord => {
      const lineKey = parseLineKey(record.key)
      const parsed = splitLines(record.value).map((line) => parser.parse(line))
      const failure = parsed.find((line) => line.kind === 'rejected')?.reason
      if (failure) return { record, lineKey, changes: [], failure, isPrivate }
      for (const line of parsed)
        if (line.kind === 'read') lines.push({ fields: line.fields, instant: line.instant, at })
      return { record, lineKey, changes: [] }
    })

    engine ??= await openDuckDb({ ...config, store: undefined })
    for (const { at, instant, visitor } of await selectPageviews(engine, config, lines)) {
      const result = results[at] as ProcessedRecord
      try {
        const changes = [
          livePageviews.add(instant, { pageviews: 1 }),
          liveVisitors.add(instant, { visitor, pageviews: 1 }),
        ]
        results[at] = { ...result, changes: [...result.changes, ...changes.map(unwrapChange)] }
      } catch (error) {
        results[at] = { ...result, failure: deadLetterReason(result.record, error), isPrivate }
      }
    }
    return results
  }

  const close = async () => engine?.close()
  return { name: 'millrace-live', topic, tables: [livePageviews, liveVisitors], processBatch, close }
}

/** Validates lines with the same SQL as `etl`, so that the two always agree. */
async function selectPageviews(engine: DuckDb, config: Config, lines: readonly LiveLine[]) {
  const { dialect } = engine
  const columns = [...LOG_LINE_COLUMNS, ...keptColumns(config)]
  const nulls = columns.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${dialect.name(name)}`)
  await engine.table('log_lines', `SELECT ${nulls} WHERE false`)

  const bots = new Map<string, boolean>()
  const appender = await engine.connection.createAppender('log_lines')
  for (const { fields, instant, at } of lines) {
    const agent = fields.http_user_agent
    if (!bots.has(agent)) bots.set(agent, isBot(agent))
    for (const { name } of columns) {
      if (name === 'is_bot') appender.appendBoolean(bots.get(agent) === true)
      else if (name === 'instant_ms') appender.appendBigInt(BigInt(instant))
      else if (name === 'log_line') appender.appendBigInt(BigInt(at))
      else if (name in fields) appender.appendVarchar(fields[name as keyof typeof fields])
      else appender.appendNull()
    }
    appender.endRow()
  }
  appender.closeSync()

  const clients = await withClientAddress(engine, config, 'log_lines')
  const isTracked = await hasTrackerHits(engine, clients)
  const requests = isTracked ? (await unwrapTrackerHits(engine, config, clients)).lines : clients
  // Hashing gives visitor ids a short, fixed length.
  const salt = dialect.text(config.privacy.salt ?? '')
  return engine.rows<{ at: number; instant: number; visitor: string }>(`
    SELECT log_line AS ${dialect.name('at')}, instant_ms AS instant, md5(${salt} || ${visitorOf(config)}) AS visitor
    FROM ${requests} WHERE ${invalidReason(dialect, config)} = '-' AND NOT is_bot`)
}
