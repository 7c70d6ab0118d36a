import { UsageError } from '../../common/errors.js'
import { isCode, keywordOf, nameOf, splitStatements, type Token, textOf, tokenize } from '../sql-tokens.js'
import { fill, type Variables } from '../variables.js'
import { quoteTable } from './feed.js'

/** A user's statement that a rollback undoes. */
export interface Statement {
  readonly sql: string
  /** The option that it was given in. */
  readonly place: string
  /** Every name in it, if it changes rows. Some are tables. */
  readonly names: readonly string[]
}

interface StatementOptions {
  readonly place: string
  readonly variables: Variables
  /** The target's name in parts, which `@table` stands for. Without it, only SET is allowed. */
  readonly table?: readonly string[]
}

const WRITES = ['DELETE', 'INSERT', 'UPDATE', 'REPLACE', 'WITH']
/** In a SET, these commit, outlast the session, or carry another statement. */
const LASTING = /^(?:@@)?(?:AUTOCOMMIT|GLOBAL|PERSIST|PERSIST_ONLY|PASSWORD|ROLE|STATEMENT)$/i

/** Fills in and checks session, pre or post statements. A TRUNCATE, which would commit, becomes a DELETE. */
export function statementsOf(texts: readonly string[], options: StatementOptions): Statement[] {
  return texts.flatMap((text) => {
    const filled = tokenize(text, 'mysql').map((token) => withValues(token, options))
    return splitStatements(tokenize(filled.join(''), 'mysql')).map((tokens) => checked(tokens, options))
  })
}

function withValues({ kind, text }: Token, { place, variables, table }: StatementOptions): string {
  if (kind === 'comment') return text
  if (table && (text === '@table' || text === '`@table`')) return quoteTable(table)
  if (kind !== 'text' && kind !== 'name') return fill(text, variables, { place })
  const quote = text.charAt(0)
  const escaped = (value: string) =>
    (kind === 'text' ? value.replaceAll('\\', '\\\\') : value).replaceAll(quote, quote + quote)
  return fill(text, variables, { place, escaped })
}

function checked(tokens: readonly Token[], { place, table }: StatementOptions): Statement {
  const sql = textOf(tokens).trim()
  const code = tokens.filter(isCode)
  const verb = keywordOf(code[0])
  const refusal = (why: string) => new UsageError(`${place}: ${sql.replace(/\s+/g, ' ').slice(0, 80)}: ${why}`)
  const names = code.flatMap((token) => nameOf(token) ?? [])

  if (code.some(({ kind }) => kind === 'broken')) throw refusal('a quote or comment is never closed')
  if (tokens.some(({ kind, text }) => kind === 'comment' && /^\/\*M?!/.test(text))) {
    throw refusal('MySQL runs what is in a /*! comment; write it out')
  }
  if (verb === 'SET' && !names.some((name) => LASTING.test(name))) return { sql, place, names: [] }
  if (!table) throw refusal("only a SET of the session's own settings, other than autocommit, can go here")
  if (verb === 'SELECT') return { sql, place, names: [] }
  if (WRITES.includes(verb)) return { sql, place, names }
  if (verb !== 'TRUNCATE') throw refusal('a failed export could not undo this; run it yourself, outside the export')

  const emptied = code.slice(keywordOf(code[1]) === 'TABLE' ? 2 : 1)
  const isOneName = emptied.length === 1 || (emptied.length === 3 && keywordOf(emptied[1]) === '.')
  if (!isOneName) throw refusal('write TRUNCATE TABLE and one name')
  return { sql: `DELETE FROM ${textOf(emptied)}`, place, names }
}

/** The parts of a table's name as MySQL would take it: `visits`, `shop.visits`, or either in backticks. */
export function tableNameOf(written: string): string[] {
  const parts = written.trim().match(/`(?:[^`]|``)+`|[^.]+/g) ?? []
  if (parts.length < 1 || parts.length > 2)
    throw new UsageError(`"${written}" is not a table's name; write TABLE or DATABASE.TABLE`)
  return parts.map(unquoted)
}

export const unquoted = (name: string): string => /^`(.+)`$/s.exec(name)?.[1]?.replaceAll('``', '`') ?? name
