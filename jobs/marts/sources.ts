import path from 'node:path'
import { codeOf, MillraceError, UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { findFiles, type InputFile } from '../../connectors/files/find.js'
import { isHdfsUrl } from '../../connectors/hdfs/url.js'
import { capabilitiesOf } from '../../warehouse/engines/capabilities.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import { type Engine, MalformedText } from '../../warehouse/engines/engine.js'
import { substitute, type Variables } from '../variables.js'
import type { Mart, MartSource } from './mart.js'
import { type InputMasks, maskedColumns } from './masks.js'
import { detectFileLayout, explainMalformed, type SourceFileLayout } from './source-files.js'

export interface ResolvedSource extends MartSource {
  readonly files: readonly InputFile[]
}

/** Finds the files of each of a mart's sources. */
export async function resolveSources(config: Config, mart: Mart, variables: Variables): Promise<ResolvedSource[]> {
  const sources = []
  for (const source of mart.sources) {
    const files = new Map<string, InputFile>()
    for (const written of source.path) {
      const pattern = substitute(written, variables, source.origin)
      if (isHdfsUrl(pattern) && !capabilitiesOf(config).readsHdfs) {
        throw new UsageError(`${source.origin}: only Spark reads a source on HDFS; add --engine spark`)
      }
      const found = await findFiles(pattern, { from: mart.folder, access: config })
      if (found.length === 0 && !source.optional) {
        const shown = isHdfsUrl(pattern) ? pattern : path.resolve(mart.folder, pattern)
        throw new MillraceError(`${source.origin}: no file matches ${shown}; check the path, or add optional: true`)
      }
      for (const file of found) files.set(file.location, file)
    }
    sources.push({ ...source, files: [...files.values()] })
  }
  return sources
}

/**
 * Creates an engine table from a source, and returns its column names. Masks are applied while reading, so no query can
 * see, store, spill or report an unmasked value.
 */
export async function createSourceTable(
  engine: Engine,
  source: ResolvedSource,
  masks: InputMasks | undefined,
  warn: (message: string) => void,
): Promise<string[]> {
  const { dialect } = engine
  const groups = await groupByLayout(source)
  const names = source.columns ?? [...new Set(groups[0]?.layout.names.filter(Boolean))]
  if (names.length === 0)
    throw new UsageError(`${source.origin}: ${source.name} has no header to go by; list its columns`)
  const selectList = (sqlOf: (name: string) => string) =>
    maskedColumns(dialect, new Map(names.map((name) => [name, sqlOf(name)])), masks)

  const selects = [`SELECT ${selectList(() => 'CAST(NULL AS STRING)')} WHERE false`]
  for (const { layout, files } of groups) {
    const view = `_text_${source.name}_${selects.length}`
    const list = selectList((name) => {
      const raw = dialect.name(findField(layout, name, files[0]?.location))
      const field = layout.isPadded ? `nullif(${dialect.trim(raw)}, '')` : raw
      return source.missing.length > 0
        ? `CASE WHEN NOT ${isOneOf(dialect, field, source.missing)} THEN ${field} END`
        : field
    })
    await engine.scanText(view, { ...layout, locations: files.map(({ location }) => location) }).catch((error) => {
      if (!(error instanceof MalformedText)) throw error
      const file = files.find(({ location }) => location === error.location)
      return file ? explainMalformed(file, layout) : Promise.reject(error)
    })
    // Spreadsheets save an empty row as a line of delimiters.
    const isFilled = layout.format === 'csv' ? `coalesce(${layout.columns}) IS NOT NULL` : 'true'
    selects.push(`SELECT ${list} FROM ${view} WHERE ${isFilled}`)
  }
  await engine.table(source.name, selects.join(' UNION ALL ')).catch((error) => {
    if (error instanceof MillraceError || codeOf(error)) throw error
    // The engine's message could quote an unmasked record.
    throw new MillraceError(
      `${source.origin}: the engine failed while reading ${source.name}; if its files were changing, build again`,
    )
  })

  const counts = names.map((name, index) => `count(${dialect.name(name)}) AS c${index}`)
  const [filled] = await engine.rows<Record<string, number>>(
    `SELECT count(*) AS total, ${counts} FROM ${dialect.name(source.name)}`,
  )
  const empty = names.filter((_, index) => filled?.total && filled[`c${index}`] === 0)
  if (empty.length > 0) warn(`${source.origin}: no record of ${source.name} has a value for ${empty.join(', ')}`)
  return names
}

async function groupByLayout(source: ResolvedSource) {
  const groups = new Map<string, { layout: SourceFileLayout; files: InputFile[] }>()
  for (const file of source.files) {
    const layout = await detectFileLayout(source, file)
    if (!layout) continue
    const key = JSON.stringify(layout)
    groups.get(key)?.files.push(file) ?? groups.set(key, { layout, files: [file] })
  }
  return [...groups.values()]
}

function findField({ columns, names }: SourceFileLayout, name: string, location: string | undefined): string {
  const [field, duplicate] = columns.filter((_, index) => names[index]?.toLowerCase() === name.toLowerCase())
  if (duplicate) throw new MillraceError(`${location}:1: two columns of the header have one name; rename one`)
  if (field) return field
  throw new MillraceError(`${location}:1: the header has no column ${name}; check the first line, delimiter and header`)
}
