import { MillraceError, suggest, UsageError } from '../../common/errors.js'
import type { TableDefinition } from '../../warehouse/schema/tables.js'
import { ACTION_FIELDS, ACTIONS, USER_FIELDS, USERS } from './tables.js'

/** What the files of a table hold. */
export interface Shape {
  readonly table: TableDefinition
  readonly fields: readonly string[]
  readonly required: readonly string[]
}

/** A row as a file has it: a value for each field of the shape, or why it has none. */
export type FileRecord = { readonly line: number; readonly text: string } & (
  | { readonly cells: readonly (string | undefined)[] }
  | { readonly fault: string }
)

/** A file that can be read, as often as needed. */
export interface RecordFile {
  /** What the file was taken for, such as `comma-separated, with a header`. */
  readonly format: string
  /** Names of columns that are left out, as far as the file has been read. */
  readonly unknown: ReadonlySet<string>
  batches(): AsyncIterable<FileRecord[]>
}

const SHAPES: readonly Shape[] = [
  { table: ACTIONS, fields: ACTION_FIELDS, required: ['session_id', 'action_time'] },
  { table: USERS, fields: USER_FIELDS, required: ['user_id'] },
]

export function shapeOf(name: string): Shape {
  const shape = SHAPES.find(({ table }) => table.name === name)
  if (!shape)
    throw new UsageError(
      `${name} cannot be loaded; ${suggest(
        name,
        SHAPES.map(({ table }) => table.name),
      )}`,
    )
  return shape
}

const plain = (name: string) => name.toLowerCase().replace(/^\w+\.(?=.)|[^\p{L}\p{N}]/gu, '')

/** The field that a column's name stands for, in any case and spacing, perhaps after Hive's `table.` */
export const fieldNamed = (name: string, { fields }: Shape): string | undefined =>
  fields.find((field) => plain(field) === plain(name.normalize('NFKC')))

/** Finds each field among a file's columns. */
export function matchColumns(place: string, names: readonly string[], shape: Shape) {
  const named = names.map((name) => fieldNamed(name, shape))
  const twice = named.find((field, index) => field && named.indexOf(field) < index)
  if (twice) throw new MillraceError(`${place}: two columns are named ${twice}; remove or rename one`)
  const missing = shape.required.find((field) => !named.includes(field))
  if (missing) throw new MillraceError(`${place}: no column is named ${missing}, which ${shape.table.name} needs`)
  refuseOtherTable(place, names, shape)
  return {
    places: shape.fields.map((field) => named.indexOf(field)),
    unknown: names.filter((name, index) => !named[index] && name.trim() !== ''),
  }
}

/** Actions have a `user_id` too, so they would pass for users with nothing known of them. */
export function refuseOtherTable(place: string, names: readonly string[], shape: Shape): void {
  const known = (each: Shape) => names.filter((name) => fieldNamed(name, each)).length
  const other = SHAPES.find((each) => known(each) > known(shape))
  if (other)
    throw new MillraceError(`${place}: these are the columns of ${other.table.name}; load the file into that table`)
}
