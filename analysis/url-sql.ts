import type { Dialect } from '../warehouse/engines/dialect.js'

/** The start of a pattern for a request's target, which may name its scheme and host. */
export const BEFORE_PATH = '^(?:https?://[^/?#]*)?'

/** A URL's path. Most URLs are nothing else, and are spared the pattern. */
export const pathOf = (dialect: Dialect, url: string): string =>
  `CASE WHEN ${url} NOT LIKE '/%' OR contains(${url}, '#')
      THEN coalesce(nullif(${dialect.extract(url, `${BEFORE_PATH}([^?#]*)`)}, ''), '/')
    WHEN contains(${url}, '?') THEN split_part(${url}, '?', 1) ELSE ${url} END`

/** The host of a URL or a Host header, in lower case and without a port. A missing one is NULL. */
export const hostOf = (dialect: Dialect, url: string): string =>
  `CASE WHEN contains(${url}, '://') THEN lower(${dialect.extract(url, '^[^:/]*://([^/?#:]*)')})
    WHEN ${url} <> '-' THEN lower(${dialect.extract(url, '^([^/?#:]*)')}) END`

/** A host without its `www.` */
export const siteOf = (host: string): string =>
  `CASE WHEN ${host} LIKE 'www.%' THEN substr(${host}, 5) WHEN ${host} <> '' THEN ${host} END`
