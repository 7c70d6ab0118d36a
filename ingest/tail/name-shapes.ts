import path from 'node:path'
import { prefixOf, withoutPacking, withoutReason } from './rotated-names.js'

const MONTHS =
  'jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?'
const DAYS = 'sun(?:day)?|mon(?:day)?|tue(?:sday)?|wed(?:nesday)?|thu(?:rsday)?|fri(?:day)?|sat(?:urday)?'
const WORD = `(?<![a-z])(?:${MONTHS}|${DAYS})(?![a-z])`
/** Digits that follow a letter, as in `web1`, are part of a name, unless they are a date or a time. */
const DIGITS = String.raw`\d{6,}|(?<![a-z\d])\d+|(?<=${WORD}|[\d-][TW])\d+|20\d\d(?=[._-]\d)`
const DATE_START = new RegExp(
  String.raw`(?<!\d)(?:(?:\d\d?[._-]?)?${WORD}|\d{6}|20\d\d(?!\d)|\d\d[._-]\d\d[._-]20\d\d(?!\d)|\d\d[._-]20\d\d(?![._-]?\d))`,
  'i',
)
const LAST_NUMBER = /(?<![a-z\d])\d+\D*$/i
/** The numbers in `web-1.log` and `10.0.0.1.log`, which may follow a date. */
const HOST = String.raw`(?<=[a-z][._-])(?<!${WORD}.)\d{1,3}(?![._-]?\d|$)|(?<![\d.])(?:\d{1,3}\.){3}\d{1,3}(?!\d)`
const VARIABLE = new RegExp(`(${HOST})|(${WORD})|${DIGITS}`, 'gi')
const ANY_VARIABLE = new RegExp(String.raw`${WORD}|\d+|[#@%]`, 'gi')

const toPlaceholder = (text: string, host?: string, word?: string) => host ?? (word ? '%' : text.length < 6 ? '#' : '@')

export const hasPlaceholder = (name: string): boolean => /[#@%]/.test(name)

/**
 * What the paths of one log's rotated files have in common: the path from the live log's folder, without its packing, and
 * with placeholders from its date on, or else for its last number. What comes before, and the log's own name, may tell
 * one server's log from another's, and is kept.
 */
export function shapeOf(live: string, file: string): string {
  const folder = path.relative(path.dirname(live), path.dirname(file))
  const name = withoutReason(withoutPacking(path.basename(file)))
  const own = [path.basename(live), prefixOf(live)].find((part) => name.includes(part))
  const masked = (folder && folder + path.sep) + (own ? name.replace(own, '\0') : name)
  const { index = masked.length } = DATE_START.exec(masked) ?? LAST_NUMBER.exec(masked) ?? {}
  const stamp = masked.slice(index).replace(VARIABLE, toPlaceholder)
  return (masked.slice(0, index) + stamp).replace('\0', () => own ?? '')
}

/** A key that a file's or a folder's name shares with its part of a shape, whichever log that is of. */
export const shapeKey = (name: string): string => withoutReason(withoutPacking(name)).replace(ANY_VARIABLE, '#')
