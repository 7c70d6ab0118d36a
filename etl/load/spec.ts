import { MillraceError, suggest, UsageError } from '../../common/errors.js'
import type { TableDefinition } from '../../warehouse/schema/tables.js'
import { ACTION_FIELDS, ACTIONS, USER_FIELDS, USERS } from './tables.js'

/** A table that `load` can fill, and the fields of its files. */
export interface LoadSpec {
  readonly table: TableDefinition
  readonly fields: readonly string[]
  readonly required: readonly string[]
}

/** A row of a file: a cell for each field of the table, or the reason why it cannot be read. */
export type FileRecord = { readonly line: number; readonly text: string } & (
  | { readonly cells: readonly (string | undefined)[] }
  | { readonly error: string }
)

/** An input file. `batches` can be called repeatedly. */
export interface RecordFile {
  /** The detected format, such as `comma-separated with a header`. */
  readonly format: string
  /** The ignored columns that have been seen so far. */
  readonly unknown: ReadonlySet<string>
  batches(): AsyncIterable<FileRecord[]>
}

const SPECS: readonly LoadSpec[] = [
  { table: ACTIONS, fields: ACTION_FIELDS, required: ['session_id', 'action_time'] },
  { table: USERS, fields: USER_FIELDS, required: ['user_id'] },
]

export function findLoadSpec(name: string): LoadSpec {
  const spec = SPECS.find(({ table }) => table.name === name)
  if (spec) return spec
  const names = SPECS.map(({ table }) => table.name)
  throw new UsageError(`${name} cannot be loaded; ${suggest(name, names)}`)
}

const normalize = (name: string) => name.toLowerCase().replace(/^\w+\.(?=.)|[^\p{L}\p{N}]/gu, '')

/** Finds the field for a column name, ignoring case, punctuation and a Hive `table.` prefix. */
export const findField = (name: string, { fields }: LoadSpec): string | undefined =>
  fields.find((field) => normalize(field) === normalize(name.normalize('NFKC')))

/** Finds each field among a file's columns. */
export function matchColumns(origin: string, names: readonly string[], spec: LoadSpec) {
  const named = names.map((name) => findField(name, spec))
  const twice = named.find((field, index) => field && named.indexOf(field) < index)
  if (twice) throw new MillraceError(`${origin}: two columns are named ${twice}; remove or rename one`)
  const missing = spec.required.find((field) => !named.includes(field))
  if (missing) throw new MillraceError(`${origin}: no column is named ${missing}, which ${spec.table.name} needs`)
  checkTable(origin, names, spec)
  return {
    indexes: spec.fields.map((field) => named.indexOf(field)),
    unknown: names.filter((name, index) => !named[index] && name.trim() !== ''),
  }
}

/** Throws if the columns fit another table better. Actions have a `user_id`, so they would load as empty users. */
export function checkTable(origin: string, names: readonly string[], spec: LoadSpec): void {
  const known = (each: LoadSpec) => names.filter((name) => findField(name, each)).length
  const other = SPECS.find((each) => known(each) > known(spec))
  if (other)
    throw new MillraceError(`${origin}: these are the columns of ${other.table.name}; load the file into that table`)
}
