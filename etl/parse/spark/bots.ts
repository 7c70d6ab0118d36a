// format/bots.ts in SQL.
import { getPattern } from 'isbot'
import { AGENT_PREFIX_LENGTH } from '../../../format/bots.js'
import { MISSING } from '../../../format/values.js'
import { matches, replaceAll } from './regex.js'

/**
 * Java and JavaScript regexes agree only on ASCII without line breaks. These replacements map a user agent to that
 * subset without changing what `isbot` answers.
 */
const TO_ASCII = [
  ['[\\n\\r\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000\\ufeff]', '\t'],
  ['[\\x{10000}-\\x{10ffff}]', '\x7f\x7f'],
  ['[^\\x00-\\x7f]', '\x7f'],
] as const

export function botAgentsQuery(relation: string): string {
  const ascii = TO_ASCII.reduce((agent, [pattern, by]) => replaceAll(agent, pattern, by), 'http_user_agent')
  const isBot = matches(`substr(${ascii}, 1, ${AGENT_PREFIX_LENGTH})`, `(?i)${getPattern().source}`)
  // The count stops Spark from pushing the filter below the grouping, where it would run on every line.
  return `SELECT http_user_agent FROM ${relation} WHERE http_user_agent <> '${MISSING}'
    GROUP BY http_user_agent HAVING if(count(*) > 0, ${isBot}, false)`
}
