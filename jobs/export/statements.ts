import { UsageError } from '../../common/errors.js'
import { quoteTable } from '../../connectors/mysql/tables.js'
import { identifierOf, isCode, joinTokens, keywordOf, type SqlToken, splitStatements, tokenize } from '../sql-tokens.js'
import { substitute, type Variables } from '../variables.js'

/** A session, pre or post statement that is safe to run in the export's transaction. */
export interface UserStatement {
  readonly sql: string
  /** The option that supplied it, for errors. */
  readonly origin: string
  /** All identifiers of a statement that writes. Any of them may be a table. */
  readonly names: readonly string[]
}

interface StatementOptions {
  readonly origin: string
  readonly variables: Variables
  /** The target, which `@table` stands for. Without it, only SET is allowed. */
  readonly table?: readonly string[]
}

const WRITE_VERBS = ['DELETE', 'INSERT', 'UPDATE', 'REPLACE', 'WITH']
/** A SET with one of these commits, outlasts the session, or runs another statement. */
const UNSAFE_IN_SET = /^(?:@@)?(?:AUTOCOMMIT|GLOBAL|PERSIST|PERSIST_ONLY|PASSWORD|ROLE|STATEMENT)$/i

/** Substitutes variables, then splits and validates. TRUNCATE would commit, so it becomes DELETE. */
export function parseStatements(texts: readonly string[], options: StatementOptions): UserStatement[] {
  return texts.flatMap((text) => {
    const substituted = tokenize(text, 'mysql').map((token) => substituteToken(token, options))
    return splitStatements(tokenize(substituted.join(''), 'mysql')).map((tokens) => validateStatement(tokens, options))
  })
}

function substituteToken({ kind, text }: SqlToken, { origin, variables, table }: StatementOptions): string {
  if (kind === 'comment') return text
  if (table && (text === '@table' || text === '`@table`')) return quoteTable(table)
  if (kind !== 'text' && kind !== 'name') return substitute(text, variables, origin)
  const quote = text.charAt(0)
  const escapeValue = (value: string) =>
    (kind === 'text' ? value.replaceAll('\\', '\\\\') : value).replaceAll(quote, quote + quote)
  return substitute(text, variables, origin, escapeValue)
}

function validateStatement(tokens: readonly SqlToken[], { origin, table }: StatementOptions): UserStatement {
  const sql = joinTokens(tokens).trim()
  const code = tokens.filter(isCode)
  const verb = keywordOf(code[0])
  const invalid = (why: string) => new UsageError(`${origin}: ${sql.replace(/\s+/g, ' ').slice(0, 80)}: ${why}`)
  const names = code.flatMap((token) => identifierOf(token) ?? [])

  if (code.some(({ kind }) => kind === 'broken')) throw invalid('a quote or comment is never closed')
  if (tokens.some(({ kind, text }) => kind === 'comment' && /^\/\*M?!/.test(text))) {
    throw invalid('MySQL runs what is in a /*! comment; write it out')
  }
  if (verb === 'SET' && !names.some((name) => UNSAFE_IN_SET.test(name))) return { sql, origin, names: [] }
  if (!table) throw invalid("only a SET of the session's own settings, other than autocommit, can go here")
  if (verb === 'SELECT') return { sql, origin, names: [] }
  if (WRITE_VERBS.includes(verb)) return { sql, origin, names }
  if (verb !== 'TRUNCATE') throw invalid('a failed export could not undo this; run it yourself, outside the export')

  const tableName = code.slice(keywordOf(code[1]) === 'TABLE' ? 2 : 1)
  const isOneName = tableName.length === 1 || (tableName.length === 3 && keywordOf(tableName[1]) === '.')
  if (!isOneName) throw invalid('write TRUNCATE TABLE and one name')
  return { sql: `DELETE FROM ${joinTokens(tableName)}`, origin, names }
}

/** Splits `visits` or `shop.visits` into its parts, which may be in backticks. */
export function parseTableName(written: string): string[] {
  const parts = written.trim().match(/`(?:[^`]|``)+`|[^.]+/g) ?? []
  if (parts.length < 1 || parts.length > 2)
    throw new UsageError(`"${written}" is not a table's name; write TABLE or DATABASE.TABLE`)
  return parts.map(unquoted)
}

export const unquoted = (name: string): string => /^`(.+)`$/s.exec(name)?.[1]?.replaceAll('``', '`') ?? name
