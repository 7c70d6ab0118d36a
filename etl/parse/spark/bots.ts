// format/bots.ts in SQL.
import { getPattern } from 'isbot'
import { AGENT_PREFIX } from '../../../format/bots.js'
import { MISSING } from '../../../format/values.js'
import { matches, replaceAll } from './regex.js'

/** Java and JavaScript agree on ASCII with no line breaks. These make an agent so, and JavaScript's answer is the same. */
const TO_ASCII = [
  ['[\\n\\r\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000\\ufeff]', '\t'],
  ['[\\x{10000}-\\x{10ffff}]', '\x7f\x7f'],
  ['[^\\x00-\\x7f]', '\x7f'],
] as const

/** A query for the distinct user agents of a relation that are bots'. */
export function botAgentsIn(relation: string): string {
  const ascii = TO_ASCII.reduce((agent, [pattern, by]) => replaceAll(agent, pattern, by), 'http_user_agent')
  const isBot = matches(`substr(${ascii}, 1, ${AGENT_PREFIX})`, `(?i)${getPattern().source}`)
  // With no count in it, Spark would move the test before the grouping, and run it on every line.
  return `SELECT http_user_agent FROM ${relation} WHERE http_user_agent <> '${MISSING}'
    GROUP BY http_user_agent HAVING if(count(*) > 0, ${isBot}, false)`
}
