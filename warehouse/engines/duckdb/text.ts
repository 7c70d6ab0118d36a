import { DUCKDB } from '../dialect.js'
import { type Engine, MalformedText, type TextFiles } from '../engine.js'

const { text, name: quote } = DUCKDB

const MAX_RECORD_BYTES = 4 * 2 ** 20
const AS_GIVEN = `auto_detect = false, hive_partitioning = false, max_line_size = ${MAX_RECORD_BYTES},
  buffer_size = ${2 * MAX_RECORD_BYTES}`

/** The query behind `Engine.scanText`, once every record has proved readable. */
export async function checkedTextScan(
  engine: Engine,
  files: TextFiles,
  listOf: (paths: readonly string[]) => string,
): Promise<string> {
  const { select, invalid } = files.format === 'csv' ? csv(files) : jsonLines(files)
  async function isValid(locations: readonly string[]): Promise<boolean> {
    try {
      return (await engine.rows(invalid(listOf(locations)))).length === 0
    } catch (error) {
      // The reader's own message quotes the record, so it is not shown.
      if (error instanceof Error && /^(?:Invalid Input|IO|Conversion) Error/.test(error.message)) return false
      throw error
    }
  }
  if (!(await isValid(files.locations))) {
    for (const location of files.locations) if (!(await isValid([location]))) throw new MalformedText(location)
  }
  return select(listOf(files.locations))
}

function csv({ columns, delimiter, header }: TextFiles) {
  const select = (list: string) => `SELECT * FROM read_csv(${list}, ${AS_GIVEN}, header = ${header},
    delim = ${text(delimiter)}, quote = '"', escape = '"', columns = {${columns.map((name) => `${text(name)}: 'VARCHAR'`)}})`
  // The reader checks only the columns that a query uses, so count them all.
  const counts = columns.map((name) => `count(${quote(name)})`).join(' + ')
  return { select, invalid: (list: string) => `SELECT 1 FROM (${select(list)}) HAVING ${counts} < 0` }
}

/** The JSON reader rejects a byte-order mark, so lines come from the CSV reader. Valid JSON has no bare \x01. */
function jsonLines({ columns }: TextFiles) {
  const lines = (list: string) => `read_csv(${list}, ${AS_GIVEN}, header = false, strict_mode = false,
    delim = chr(1), quote = '', escape = '', columns = {line: 'VARCHAR'}) WHERE regexp_matches(line, '\\S')`
  const pointers = columns.map((key) => text(`/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`))
  const fields = columns.map((name, index) => `fields[${index + 1}] AS ${quote(name)}`)
  return {
    select: (list: string) =>
      `SELECT ${fields} FROM (SELECT json_extract_string(line, [${pointers}]) AS fields FROM ${lines(list)})`,
    invalid: (list: string) =>
      `SELECT 1 FROM ${lines(list)} AND NOT (regexp_matches(line, '^\\s*\\{') AND json_valid(line)) LIMIT 1`,
  }
}
