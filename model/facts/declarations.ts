import escapeRegExp from 'escape-string-regexp'
import type { Settings } from '../../config/settings.js'
import { isAddressIn } from '../../warehouse/engines/address-sql.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'
import { IS_EARLY, inWindows } from './days.js'
import { firstOf } from './rules.js'

type Declared = Settings['robots']['always']

/** A pattern for any of some texts, in which `*` stands for any text. */
const anyOf = (texts: readonly string[]) => texts.map((text) => text.split('*').map(escapeRegExp).join('.*')).join('|')

const hasPath = (dialect: Dialect, { paths }: Declared) =>
  paths.length > 0 ? dialect.matches(urlPath(dialect, 'request'), `^(?:${anyOf(paths)})$`) : 'false'

/** The aggregates over a visitor's requests that `declaredVerdict` reads. */
export const pathEvidence = (dialect: Dialect, { always, never }: Settings['robots']): string =>
  `bool_or(${hasPath(dialect, always)}) AS has_robot_path, bool_or(${hasPath(dialect, never)}) AS has_person_path`

/** The verdict of the user's lists or of the visitor's own agent, or NULL. */
export function declaredVerdict(dialect: Dialect, { always, never }: Settings['robots']): string {
  const isClient = ({ agents, addresses }: Declared) =>
    `${agents.length > 0 ? dialect.matches('agent', `(?i)${anyOf(agents)}`) : 'false'}
      OR ${isAddressIn(dialect, 'remote_addr', addresses)}`
  return firstOf([
    ['-', `has_person_path OR ${isClient(never)}`],
    ['in your robot list', `has_robot_path OR ${isClient(always)}`],
    ['declared bot', 'is_bot OR is_listed'],
  ])
}

/** Adds `declared` to a query of visits. */
export const withDeclarations = (dialect: Dialect, visits: string, robots: Settings['robots']): string => `
  SELECT v.*, ${declaredVerdict(dialect, robots)} AS declared
  FROM (${visits}) AS v LEFT JOIN (
    SELECT w.fact_dt, guid, ${pathEvidence(dialect, robots)}
    FROM fact_requests AS r ${inWindows('r', IS_EARLY)}
    WHERE ${hasPath(dialect, robots.always)} OR ${hasPath(dialect, robots.never)} GROUP BY w.fact_dt, guid
  ) AS p ON p.fact_dt = v.fact_dt AND p.guid = v.guid`
