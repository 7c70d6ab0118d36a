import { type FieldShape, type Role, VARIABLES } from './format.js'

export type JsonKeys = Readonly<Partial<Record<Role, readonly string[]>>>

export type Preset =
  | {
      readonly name: string
      /** An nginx `log_format` string. */
      readonly format: string
      readonly extraFields?: boolean
      readonly shapes?: Readonly<Record<string, FieldShape>>
      readonly prefixOf?: readonly string[]
    }
  | {
      readonly name: string
      readonly keys: JsonKeys
      /** A line with any of these keys is not an access log entry, even if it describes a request. */
      readonly excludedKeys?: readonly string[]
    }

const CLIENT = '$remote_addr $remote_ident $remote_user'
const RESPONSE = '"$request" $status $body_bytes_sent'
const BROWSER = '"$http_referer" "$http_user_agent"'
const FORWARDED = '"$http_x_forwarded_for"'

const COMMON = `${CLIENT} [$time_local] ${RESPONSE}`
const COMBINED = `${COMMON} ${BROWSER}`
const GUID = `$guid ${CLIENT} $time_iso8601 ${RESPONSE} ${BROWSER}`
const INGRESS = `${COMBINED} $request_length $request_time [$proxy_upstream_name] [$proxy_alternative_upstream_name] \
$upstream_addr $upstream_response_length $upstream_response_time $upstream_status $req_id`
const OLD_INGRESS = `$remote_addr - [$proxy_add_x_forwarded_for] - $remote_user [$time_local] ${RESPONSE} ${BROWSER}`
const PROXY_MANAGER = `$status - $request_method $scheme $host "$request_uri" [Client $remote_addr] \
[Length $body_bytes_sent] [Gzip $gzip_ratio]`
const VHOST_SHAPES = { server_name: 'host' } as const

const words = (text: string) => text.split(/\s+/)
const withAliases = (role: Role, others: string) => [...VARIABLES[role], ...words(others)]

const NGINX_KEYS: JsonKeys = {
  time: withAliases('time', '@timestamp timestamp time ts datetime date time_iso'),
  remote_addr: words(`remote_addr remote_ip client_ip clientip client_addr remoteAddr remoteIp remoteIP clientIp client
    ip remote_address remote ${VARIABLES.remote_addr.slice(1).join(' ')}`),
  remote_user: withAliases('remote_user', 'user remoteUser'),
  request: withAliases('request', 'request_line'),
  method: withAliases('method', 'method http_method verb requestMethod'),
  url: words('request_uri url requestUri requestUrl request_url uri path request_path'),
  query: withAliases('query', 'query request_query'),
  status: withAliases('status', 'status_code response_status response_code http_status statusCode response code'),
  body_bytes_sent: withAliases('body_bytes_sent', 'bytes size body_bytes response_size bytesSent'),
  http_referer: withAliases('http_referer', 'referer referrer'),
  http_user_agent: withAliases('http_user_agent', 'user_agent useragent userAgent agent ua'),
  host: words('http_host vhost domain host server_name'),
  forwarded_for: withAliases('forwarded_for', 'x_forwarded_for x-forwarded-for forwarded_for x_forward_for xff'),
  prefetch_hint: withAliases('prefetch_hint', 'sec_purpose'),
  cookies: withAliases('cookies', 'cookie cookies'),
  guid: VARIABLES.guid,
}

const CADDY_KEYS: JsonKeys = {
  time: ['ts'],
  remote_addr: ['request.client_ip', 'request.remote_ip', 'request.remote_addr'],
  remote_user: ['user_id'],
  method: ['request.method'],
  url: ['request.uri'],
  status: ['status'],
  body_bytes_sent: ['size'],
  http_referer: ['request.headers.Referer'],
  http_user_agent: ['request.headers.User-Agent'],
  host: ['request.host'],
  forwarded_for: ['request.headers.X-Forwarded-For'],
  prefetch_hint: ['request.headers.Sec-Purpose', 'request.headers.Purpose'],
  cookies: ['request.headers.Cookie'],
}

const TRAEFIK_KEYS: JsonKeys = {
  time: ['StartUTC', 'StartLocal', 'time'],
  remote_addr: ['ClientHost', 'ClientAddr'],
  remote_user: ['ClientUsername'],
  method: ['RequestMethod'],
  url: ['RequestPath'],
  status: ['DownstreamStatus'],
  body_bytes_sent: ['DownstreamContentSize'],
  http_referer: ['request_Referer'],
  http_user_agent: ['request_User-Agent'],
  host: ['RequestHost'],
  forwarded_for: ['request_X-Forwarded-For'],
  prefetch_hint: ['request_Sec-Purpose', 'request_Purpose'],
  cookies: ['request_Cookie'],
}

/** The formats that `auto` tries, in order. A format comes before any that is its prefix. Variants share a name. */
export const PRESETS: readonly Preset[] = [
  { name: 'guid', format: `${GUID} ${FORWARDED}`, extraFields: true },
  { name: 'guid', format: GUID, extraFields: true },
  { name: 'guid', format: `$guid ${COMBINED} ${FORWARDED}`, extraFields: true, shapes: { guid: 'id' } },
  { name: 'guid', format: `$guid ${COMBINED}`, extraFields: true, shapes: { guid: 'id' } },
  { name: 'main', format: `${COMBINED} ${FORWARDED}`, extraFields: true },
  { name: 'ingress-nginx', format: INGRESS },
  { name: 'ingress-nginx', format: OLD_INGRESS, extraFields: true, shapes: { proxy_add_x_forwarded_for: 'bracketed' } },
  { name: 'traefik', format: `${COMBINED} $request_count "$router" "$server_url" \${request_time_ms}ms` },
  { name: 'combined', format: COMBINED, extraFields: true },
  { name: 'common', format: COMMON, prefixOf: ['main', 'ingress-nginx', 'traefik', 'combined'] },
  { name: 'vhost-combined', format: `$server_name ${COMBINED} ${FORWARDED}`, extraFields: true, shapes: VHOST_SHAPES },
  { name: 'vhost-combined', format: `$server_name ${COMBINED}`, extraFields: true, shapes: VHOST_SHAPES },
  { name: 'vhost-common', format: `$server_name ${COMMON}`, shapes: VHOST_SHAPES, prefixOf: ['vhost-combined'] },
  { name: 'common', format: `${COMMON} $figures`, shapes: { figures: 'numbers' } },
  {
    name: 'nginx-proxy-manager',
    format: `[$time_local] $upstream_cache_status $upstream_status ${PROXY_MANAGER} [Sent-to $server] \
"$http_user_agent" "$http_referer"`,
  },
  { name: 'nginx-proxy-manager', format: `[$time_local] ${PROXY_MANAGER} "$http_user_agent" "$http_referer"` },
  // Caddy logs a failed request as both an access and an error entry, and in a container both go to one stream.
  { name: 'caddy', keys: CADDY_KEYS, excludedKeys: ['err_id'] },
  { name: 'traefik', keys: TRAEFIK_KEYS },
  { name: 'json', keys: NGINX_KEYS },
]
