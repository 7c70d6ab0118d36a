import { sumBy } from '../../../common/collections.js'
import type { Field, FieldShape, FieldSource, Format, JsonFormat, TextFormat } from '../../../format/format.js'

const MEMBER = /([{,] *"([\w@-]+)" *: *)(?:"([^"\\]*(?:\\.[^"\\]*)*)"|([\d.]+))/gy

/**
 * Derives a text format from a flat JSON line, so that the scanner can read the other lines from the same nginx
 * template. Returns undefined if the keys alone do not determine how such lines parse.
 */
export function inferTemplate(format: JsonFormat, line: string, formats: readonly Format[]): TextFormat | undefined {
  const members = [...line.matchAll(MEMBER)]
  const keys = members.map(([, , key]) => key)
  const length = sumBy(members, ([text]) => text.length)
  if (!/^ *\}$/.test(line.slice(length)) || new Set(keys).size < keys.length || keys.includes('log')) return undefined

  const present = (sources: readonly FieldSource[] = []) =>
    sources.filter(({ field }) => keys.includes(field)).slice(0, 1)
  const couldMatch = (other: Format) =>
    other.kind === 'json' && present(other.roles.remote_addr).length > 0 && present(other.roles.time).length > 0
  const entries = Object.entries(format.roles).map(([role, sources]) => [role, present(sources)] as const)
  const roles: TextFormat['roles'] = Object.fromEntries(entries.filter(([, sources]) => sources.length > 0))
  if (!roles.http_user_agent || formats.find(couldMatch) !== format) return undefined

  const opening = ([, head = '', , text]: RegExpMatchArray) => (text === undefined ? head : `${head}"`)
  const fields = members.map(([, , name = '', text, number], index): Field => {
    const next = members[index + 1]
    const quoted = text !== undefined
    const after = (quoted ? '"' : '') + (next ? opening(next) : line.slice(length))
    return { name, quoted, after, shape: shapeOf(roles, name, text ?? number ?? '') ?? (quoted ? 'text' : 'number') }
  })
  if (fields.some(({ shape, quoted }) => shape === 'address' && !quoted)) return undefined
  const prefix = opening(members[0] as RegExpMatchArray)
  return { ...format, kind: 'text', prefix, fields, roles, kept: format.kept.map(present) }
}

function shapeOf(roles: TextFormat['roles'], key: string, value: string): FieldShape | undefined {
  const is = (role: keyof typeof roles) => roles[role]?.[0]?.field === key
  if (is('time')) return value.includes(':') ? 'time' : 'epoch'
  if (is('status')) return 'status'
  if (is('body_bytes_sent')) return 'size'
  return is('remote_addr') ? 'address' : undefined
}
