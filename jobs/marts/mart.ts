import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import path from 'node:path'
import { messageOf, suggest, UsageError } from '../../common/errors.js'
import { validate } from '../../config/validate.js'
import { readYamlFile } from '../../config/yaml-file.js'
import { readWrittenFile } from '../../connectors/files/text.js'
import { isCode, keywordOf, splitStatements, type Token, tokenize } from '../sql-tokens.js'
import { usesDay } from '../variables.js'
import { martFile, NAME, NAME_RULE, type SourceSettings } from './mart-file.js'
import type { Masks } from './masks.js'
import { type Reference, referencesOf } from './references.js'

const LAYERS = ['dwd', 'dws', 'ads']

export interface MartTable {
  readonly name: string
  readonly layer: string
  readonly file: string
  readonly query: readonly Token[]
  readonly usesDay: boolean
  readonly reads: readonly Reference[]
  /** Where none is declared, it is `dt` if the query has such a column. */
  readonly partitionBy: readonly string[] | undefined
}

export interface Source extends SourceSettings {
  readonly name: string
  /** `FILE:LINE` of its declaration. */
  readonly place: string
}

export interface Mart {
  readonly name: string
  readonly folder: string
  readonly settingsFile: string
  readonly incremental: boolean
  /** Whether a query or a path has `${dt}`, so that a build is always of one day. */
  readonly usesDay: boolean
  /** Those that a query reads. */
  readonly sources: readonly Source[]
  /** Also those that no query reads. */
  readonly sourceNames: readonly string[]
  /** By the name of a source or a warehouse table. */
  readonly masks: ReadonlyMap<string, Masks>
  /** Each after those that it reads. */
  readonly tables: readonly MartTable[]
  /** The names that queries read and that only the warehouse can have. */
  readonly storedInputs: readonly string[]
}

/** Reads a mart's folder, and checks all that can be checked without the warehouse. */
export async function readMart(folder: string): Promise<Mart> {
  const settingsFile = ['mart.yaml', 'mart.yml'].map((name) => path.join(folder, name)).find(existsSync)
  const yaml = settingsFile ? await readYamlFile(settingsFile) : { value: {}, placeOf: () => folder }
  const settings = validate(martFile, yaml.value, yaml.placeOf)
  const declared = new Map(Object.entries(settings.tables))

  const tables = new Map<string, MartTable>()
  for (const [layer, file] of await sqlFiles(folder)) {
    const table = await readQuery(file)
    const twin = tables.get(table.name)?.file ?? (Object.hasOwn(settings.sources, table.name) && 'a source')
    if (twin) throw new UsageError(`${file} and ${twin} are both called ${table.name}; rename one`)
    tables.set(table.name, { ...table, layer, partitionBy: (declared.get(table.name) ?? settings).partitionBy })
  }
  for (const name of declared.keys()) {
    if (tables.has(name)) continue
    throw new UsageError(
      `${yaml.placeOf(['tables', name])}: no file makes ${name}; ${suggest(name, [...tables.keys()])}`,
    )
  }

  const read = new Set([...tables.values()].flatMap(({ reads }) => reads.map(({ name }) => name)))
  const inputs = [...new Set([...read, ...Object.keys(settings.sources)])].filter((name) => !tables.has(name))
  const masks = new Map(
    Object.entries(settings.masks).map(([name, columns]) => [name, { columns, place: yaml.placeOf(['masks', name]) }]),
  )
  for (const [name, { place }] of masks) {
    if (inputs.includes(name)) continue
    const fault = tables.has(name)
      ? `${name} is made here, and a column is masked where it comes in`
      : `no query reads ${name}`
    throw new UsageError(`${place}: ${fault}; name a source or a warehouse table: ${inputs.join(', ')}`)
  }
  const sources = Object.entries(settings.sources)
    .filter(([name]) => read.has(name))
    .map(([name, source]) => ({ ...source, name, place: yaml.placeOf(['sources', name]) }))

  const mart = {
    name: settings.name ?? path.basename(path.resolve(folder)),
    folder,
    settingsFile: settingsFile ?? path.join(folder, 'mart.yaml'),
    incremental: settings.incremental,
    usesDay: [...tables.values()].some((table) => table.usesDay) || sources.some((source) => source.path.some(usesDay)),
    sources,
    sourceNames: Object.keys(settings.sources),
    masks,
    tables: inOrder(tables),
    storedInputs: inputs.filter((name) => !Object.hasOwn(settings.sources, name)),
  }
  if (mart.incremental && mart.usesDay) {
    throw new UsageError(
      `${yaml.placeOf(['incremental'])}: an incremental mart builds many days at once; take \${dt} out of it`,
    )
  }
  return mart
}

async function sqlFiles(folder: string): Promise<[layer: string, file: string][]> {
  const entries = await readdir(folder).catch((error) => {
    throw new UsageError(messageOf(error))
  })
  const files: [string, string][] = []
  for (const layer of LAYERS) {
    for (const entry of entries.filter((name) => name.toLowerCase() === layer)) {
      const names = (await readdir(path.join(folder, entry), { recursive: true })).sort()
      const queries = names.filter((name) => /\.sql$/i.test(name) && !/(?:^|[\\/])\./.test(name))
      files.push(...queries.map((name): [string, string] => [layer, path.join(folder, entry, name)]))
    }
  }
  if (files.length === 0)
    throw new UsageError(`${folder} has no tables; put one query a file in dwd/, dws/ or ads/, as NAME.sql`)
  return files
}

async function readQuery(file: string) {
  const name = path.parse(file).name.toLowerCase()
  if (!NAME.test(name)) throw new UsageError(`${file}: its name is the table's; rename it with ${NAME_RULE}`)
  const tokens = tokenize(await readWrittenFile(file), 'standard')
  const broken = tokens.find(({ kind }) => kind === 'broken')
  if (broken) throw new UsageError(`${file}:${broken.line}: this ${broken.text} is never closed`)

  const [query = [], second] = splitStatements(tokens)
  const isQuery = ['SELECT', 'WITH', 'FROM', '('].includes(keywordOf(query.find(isCode)))
  if (!isQuery || second) {
    const line = ((isQuery && second) || query).find(isCode)?.line ?? 1
    throw new UsageError(
      `${file}:${line}: a file holds one SELECT and nothing else; millrace creates and fills the table`,
    )
  }
  return {
    name,
    file,
    query,
    reads: referencesOf(query),
    usesDay: query.filter(isCode).some(({ text }) => usesDay(text)),
  }
}

function inOrder(tables: ReadonlyMap<string, MartTable>): MartTable[] {
  const ordered = new Set<MartTable>()
  function add(table: MartTable, trail: readonly MartTable[]): void {
    if (ordered.has(table)) return
    for (const { name, line } of table.reads) {
      const input = tables.get(name)
      if (!input) continue
      const walked = [...trail, table]
      if (walked.includes(input)) {
        const cycle = [...walked.slice(walked.indexOf(input)), input].map((each) => each.name).join(' -> ')
        throw new UsageError(`${table.file}:${line}: the tables form a cycle, ${cycle}; take one of these reads out`)
      }
      add(input, walked)
    }
    ordered.add(table)
  }
  for (const table of tables.values()) add(table, [])
  return [...ordered]
}
