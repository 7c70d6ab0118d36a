import type { InterceptorSpec } from '../agent.js'
import type { Properties } from './properties.js'
import { fromJavaReplacement } from './regex.js'

const BUILT_IN = /^org\.apache\.flume\.interceptor\.(\w+)Interceptor\$Builder$/
const SHORT_NAMES: Record<string, string> = {
  RegexFiltering: 'regex_filter',
  RegexExtractor: 'regex_extractor',
  SearchAndReplace: 'search_replace',
}

/** Reads a source's interceptors. The event-time interceptor is added first, so that the others can override it. */
export function flumeInterceptors(
  properties: Properties,
  source: string,
  { template, onNote }: { readonly template: string; readonly onNote: (message: string) => void },
): InterceptorSpec[] {
  const specs = properties.names(`${source}.interceptors`).flatMap((name) => {
    const at = `${source}.interceptors.${name}`
    const type = properties.required(`${at}.type`)
    const builtIn = BUILT_IN.exec(type)?.[1]
    const shortName = (builtIn ? (SHORT_NAMES[builtIn] ?? builtIn) : type).toLowerCase()
    const spec = readInterceptor(properties, at, shortName, onNote)
    if (spec) return spec
    if (!type.includes('.') || builtIn) {
      const known = 'timestamp, host, static, regex_filter, regex_extractor and search_replace'
      throw properties.error(`${at}.type`, `there is no interceptor ${type} here; there are ${known}`)
    }
    const problem = `the Java interceptor ${type} cannot be loaded`
    if (!template.includes('%{event_time}')) {
      const remedy = 'remove it, or write it as a module under collect.interceptors in millrace.yaml'
      throw properties.error(`${at}.type`, `${problem}; ${remedy}`)
    }
    onNote(`${at}: ${problem}; millrace's own sets %{event_time} to each line's day instead`)
    return []
  })
  // Flume has no earlier timestamp header, so `preserveExisting` must not keep the one that event-time sets.
  const firstClock = specs.findIndex((spec) => spec.type === 'timestamp' && spec.header === 'timestamp')
  const isExtracted = specs.some((spec) => spec.type === 'regex-extractor' && spec.headers.includes('timestamp'))
  return [
    { type: 'event-time' },
    ...specs.map((spec, index) => (index === firstClock && !isExtracted ? { ...spec, keepExisting: false } : spec)),
  ]
}

function readInterceptor(properties: Properties, at: string, type: string, onNote: (message: string) => void) {
  const text = (key: string) => properties.text(`${at}.${key}`)
  const flag = (key: string, fallback: boolean) => properties.flag(`${at}.${key}`, fallback)
  const regex = (key: string, fallback?: string) =>
    properties.regex(`${at}.${key}`, text(key) ?? fallback ?? properties.required(`${at}.${key}`))

  const builders: Record<string, () => InterceptorSpec> = {
    timestamp: () => ({
      type: 'timestamp',
      header: text('headerName') ?? 'timestamp',
      keepExisting: flag('preserveExisting', false),
    }),
    host: () => ({
      type: 'host',
      header: text('hostHeader') ?? 'host',
      useIp: flag('useIP', true),
      keepExisting: flag('preserveExisting', false),
    }),
    static: () => ({
      type: 'static',
      header: text('key') ?? 'key',
      value: text('value') ?? 'value',
      keepExisting: flag('preserveExisting', true),
    }),
    regex_filter() {
      const { source, flags } = regex('regex', '.*')
      return { type: 'regex-filter', regex: source, flags, exclude: flag('excludeEvents', false) }
    },
    regex_extractor() {
      const { source, flags } = regex('regex')
      properties.required(`${at}.serializers`)
      const headers = properties.names(`${at}.serializers`).map((serializer) => {
        const key = `${at}.serializers.${serializer}`
        const [name, kind = 'default'] = [properties.required(`${key}.name`), properties.text(`${key}.type`)]
        if (/^default$|PassThroughSerializer$/i.test(kind)) return name
        if (!kind.endsWith('MillisSerializer') || name !== 'timestamp') {
          throw properties.error(`${key}.type`, `the serializer ${kind} cannot be loaded; remove it`)
        }
        onNote(`${key}: the timestamp header is the line's time as millrace reads it, whatever the pattern`)
        return 'timestamp_text'
      })
      return { type: 'regex-extractor', regex: source, flags, headers }
    },
    search_replace() {
      const { source, flags } = regex('searchPattern')
      const replace = fromJavaReplacement(text('replaceString') ?? '')
      return { type: 'search-replace', search: source, flags, replace }
    },
  }
  return Object.hasOwn(builders, type) ? builders[type]?.() : undefined
}
