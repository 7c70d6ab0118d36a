import { BACKGROUND_RULES } from '../../config/background-rules.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'

const ending = (extensions: string) => `^[^?]*\\.(?:${extensions})(?:[?#]|$)`

/** Patterns for `request`, in any letter case. */
const PATTERNS = {
  style: `${ending('css|woff2?|ttf|otf|eot')}|/load-styles\\.php`,
  asset: `${ending('m?js|png|jpe?g|gif|svg|webp|avif')}|^/_next/image`,
  icon: String.raw`^[^?]*(?:\.ico|/(?:apple-touch-|fav)icon[^/?]*)(?:\?|$)`,
  beacon: `${BACKGROUND_RULES.beacons}|^/log\\.gif$`,
  /** What a page's script may call. */
  script: `${BACKGROUND_RULES.api}|${BACKGROUND_RULES.admin}|${BACKGROUND_RULES.prefetch}`,
  /** What only a scanner asks for, whatever the answer. */
  probe: [
    String.raw`/\.(?:env|git|aws|ssh|svn|vscode|ds_store)\b|/etc/passwd|phpinfo|/vendor/phpunit`,
    String.raw`/xmlrpc\.php|wlwmanifest|/wp-config|/wp/v2/users/?$`,
    String.raw`^/+wp-(?:includes|content)/(?:[^?.]*/)?(?:index\.php)?$`,
  ].join('|'),
  /** A guess at the site's software, if it is not found. */
  software: String.raw`^[^?]*\.(?:php|aspx?|cgi|jsp|sql|bak)(?:[/?]|$)|^/+(?:wp-|wordpress|node/add|user/register|admin|cgi-bin|actuator)`,
  /** How scanners list a WordPress site's users. Some sites link to it too. */
  author: String.raw`^/+\?author=\d+$`,
  login: String.raw`/(?:wp-login\.php|user/register|administrator/?(?:index\.php)?)(?:\?|$)`,
}

export type RequestKind = keyof typeof PATTERNS

/** Whether `request` is of any of these kinds. It is one test of one column, which an engine runs once for each distinct value. */
export const isRequestFor = (dialect: Dialect, ...kinds: RequestKind[]): string =>
  dialect.matches('request', `(?i)${kinds.map((kind) => PATTERNS[kind]).join('|')}`)

/** Whether a request is typical of scanners, although a reader who follows an old link may make one too. */
export const isGuess = (dialect: Dialect): string =>
  `(status IN ('401', '403', '404') AND ${isRequestFor(dialect, 'software')} OR ${isRequestFor(dialect, 'author')})`

/** Whether a request is one that scanners make: for secrets, or for software that the site does not have. */
export const isProbe = (dialect: Dialect): string => `(${isRequestFor(dialect, 'probe')} OR ${isGuess(dialect)})`
