// The types that describe a log format. One description drives the collector, both engines and `preview`.

/** The meaning of a field. `request` is a whole request line; `method`, `url` and `query` are its parts. */
export type Role = keyof typeof VARIABLES

/** nginx's `escape=` modes. `default` reads Apache's escapes too. */
export type EscapeMode = 'default' | 'json' | 'none'

/** Where a value is logged: an nginx variable or JSON key, and optionally one cookie within that field. */
export interface FieldSource {
  readonly field: string
  readonly cookie?: string
}

/** The syntax of a field in a text format. pattern.ts has the regular expression for each. */
export type FieldShape =
  | 'text'
  | 'phrase'
  | 'user'
  | 'ident'
  | 'id'
  | 'bracketed'
  | 'address'
  | 'host'
  | 'scheme'
  | 'list'
  | 'time'
  | 'epoch'
  | 'status'
  | 'size'
  | 'number'
  | 'numbers'

export interface Field {
  /** The nginx variable, without its `$`. */
  readonly name: string
  readonly shape: FieldShape
  readonly quoted: boolean
  /** The literal byte text up to the next field or the end of the line. */
  readonly after: string
}

/** A literal prefix, then fields that are each followed by a literal. */
export interface Template {
  readonly escape: EscapeMode
  readonly prefix: string
  readonly fields: readonly Field[]
}

interface FormatBase {
  /** A preset's name, or `custom`. */
  readonly name: string
  readonly escape: EscapeMode
  /** The sources of each role. The first one present in a line is used. A text format has at most one per role. */
  readonly roles: Readonly<Partial<Record<Role, readonly FieldSource[]>>>
  /** The sources of each field in `parsing.keep`. */
  readonly kept: readonly (readonly FieldSource[])[]
  /** The names of longer formats whose cut-off lines can match this one. */
  readonly prefixOf?: readonly string[] | undefined
}

export interface TextFormat extends FormatBase, Template {
  readonly kind: 'text'
  /** If set, unknown fields are allowed after this many, unless they contain a second record or a user agent. */
  readonly extraFieldsAfter?: number | undefined
}

export interface JsonFormat extends FormatBase {
  readonly kind: 'json'
  /** A line that has any of these keys does not match. */
  readonly excludedKeys?: readonly FieldSource[] | undefined
}

export type Format = TextFormat | JsonFormat

export const CUSTOM = 'custom'

/** The nginx variables that can fill each role, best first. */
export const VARIABLES = {
  time: ['time_local', 'time_iso8601', 'msec'],
  remote_addr: [
    'remote_addr',
    'realip_remote_addr',
    'proxy_protocol_addr',
    'http_cf_connecting_ip',
    'http_x_real_ip',
    'http_x_forwarded_for',
    'proxy_add_x_forwarded_for',
  ],
  remote_user: ['remote_user'],
  request: ['request'],
  method: ['request_method'],
  url: ['request_uri', 'uri', 'document_uri'],
  query: ['args', 'query_string'],
  status: ['status'],
  body_bytes_sent: ['body_bytes_sent', 'bytes_sent'],
  http_referer: ['http_referer', 'http_referrer'],
  http_user_agent: ['http_user_agent'],
  host: ['host', 'http_host', 'server_name'],
  forwarded_for: ['http_x_forwarded_for', 'proxy_add_x_forwarded_for'],
  prefetch_hint: ['http_sec_purpose', 'http_purpose', 'http_x_purpose', 'http_x_moz'],
  cookies: ['http_cookie'],
  guid: ['guid', 'cookie_guid'],
}

/** The roles that give a value. `cookies` is only searched for other fields. */
export const VALUE_ROLES = (Object.keys(VARIABLES) as Role[]).filter((role) => role !== 'cookies')
