import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import path from 'node:path'
import { messageOf, suggest, UsageError } from '../../common/errors.js'
import { validate } from '../../config/validate.js'
import { readYamlFile } from '../../config/yaml-file.js'
import { readSmallTextFile } from '../../connectors/files/text.js'
import { isCode, keywordOf, type SqlToken, splitStatements, tokenize } from '../sql-tokens.js'
import { usesDay } from '../variables.js'
import { martFileSchema, NAME, NAME_RULE, type SourceDeclaration } from './mart-file.js'
import type { InputMasks } from './masks.js'
import { findTableReferences, type TableReference } from './references.js'

const LAYERS = ['dwd', 'dws', 'ads']

export interface MartTable {
  readonly name: string
  readonly layer: string
  readonly file: string
  readonly query: readonly SqlToken[]
  readonly usesDay: boolean
  readonly reads: readonly TableReference[]
  /** If undeclared, `dt` is used when the query has that column. */
  readonly partitionBy: readonly string[] | undefined
}

export interface MartSource extends SourceDeclaration {
  readonly name: string
  /** `FILE:LINE` of its declaration. */
  readonly origin: string
}

export interface Mart {
  readonly name: string
  readonly folder: string
  readonly configFile: string
  readonly incremental: boolean
  /** Whether a query or a path uses `${dt}`, which limits every build to one day. */
  readonly usesDay: boolean
  /** Only the sources that a query reads. */
  readonly sources: readonly MartSource[]
  /** All declared sources. */
  readonly sourceNames: readonly string[]
  /** By source or warehouse table. */
  readonly masks: ReadonlyMap<string, InputMasks>
  /** In dependency order. */
  readonly tables: readonly MartTable[]
  /** The names that queries read and the mart does not define: they must be warehouse tables. */
  readonly storedInputs: readonly string[]
}

/** Reads a mart's folder, and validates what does not depend on the warehouse. */
export async function readMart(folder: string): Promise<Mart> {
  const configFile = ['mart.yaml', 'mart.yml'].map((name) => path.join(folder, name)).find(existsSync)
  const yaml = configFile ? await readYamlFile(configFile) : { value: {}, placeOf: () => folder }
  const declared = validate(martFileSchema, yaml.value, yaml.placeOf)
  const tableOptions = new Map(Object.entries(declared.tables))

  const tables = new Map<string, MartTable>()
  for (const [layer, file] of await sqlFiles(folder)) {
    const table = await readQuery(file)
    const duplicate = tables.get(table.name)?.file ?? (Object.hasOwn(declared.sources, table.name) && 'a source')
    if (duplicate) throw new UsageError(`${file} and ${duplicate} are both called ${table.name}; rename one`)
    tables.set(table.name, { ...table, layer, partitionBy: (tableOptions.get(table.name) ?? declared).partitionBy })
  }
  for (const name of tableOptions.keys()) {
    if (tables.has(name)) continue
    throw new UsageError(
      `${yaml.placeOf(['tables', name])}: no file makes ${name}; ${suggest(name, [...tables.keys()])}`,
    )
  }

  const read = new Set([...tables.values()].flatMap(({ reads }) => reads.map(({ name }) => name)))
  const inputs = [...new Set([...read, ...Object.keys(declared.sources)])].filter((name) => !tables.has(name))
  const masks = new Map(
    Object.entries(declared.masks).map(([name, columns]) => [name, { columns, origin: yaml.placeOf(['masks', name]) }]),
  )
  for (const [name, { origin }] of masks) {
    if (inputs.includes(name)) continue
    const problem = tables.has(name)
      ? `${name} is made here, and a column is masked where it comes in`
      : `no query reads ${name}`
    throw new UsageError(`${origin}: ${problem}; name a source or a warehouse table: ${inputs.join(', ')}`)
  }
  const sources = Object.entries(declared.sources)
    .filter(([name]) => read.has(name))
    .map(([name, source]) => ({ ...source, name, origin: yaml.placeOf(['sources', name]) }))

  const mart = {
    name: declared.name ?? path.basename(path.resolve(folder)),
    folder,
    configFile: configFile ?? path.join(folder, 'mart.yaml'),
    incremental: declared.incremental,
    usesDay: [...tables.values()].some((table) => table.usesDay) || sources.some((source) => source.path.some(usesDay)),
    sources,
    sourceNames: Object.keys(declared.sources),
    masks,
    tables: sortByDependency(tables),
    storedInputs: inputs.filter((name) => !Object.hasOwn(declared.sources, name)),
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
  const tokens = tokenize(await readSmallTextFile(file), 'standard')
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
    reads: findTableReferences(query),
    usesDay: query.filter(isCode).some(({ text }) => usesDay(text)),
  }
}

function sortByDependency(tables: ReadonlyMap<string, MartTable>): MartTable[] {
  const ordered = new Set<MartTable>()
  function add(table: MartTable, ancestors: readonly MartTable[]): void {
    if (ordered.has(table)) return
    for (const { name, line } of table.reads) {
      const input = tables.get(name)
      if (!input) continue
      const chain = [...ancestors, table]
      if (chain.includes(input)) {
        const cycle = [...chain.slice(chain.indexOf(input)), input].map((each) => each.name).join(' -> ')
        throw new UsageError(`${table.file}:${line}: the tables form a cycle, ${cycle}; take one of these reads out`)
      }
      add(input, chain)
    }
    ordered.add(table)
  }
  for (const table of tables.values()) add(table, [])
  return [...ordered]
}
