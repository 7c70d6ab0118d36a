import { z } from 'zod'
import { DAY_MS } from '../../common/time.js'
import { BACKGROUND_RULES } from '../background-rules.js'
import { addressRange, duration, oneOrMany, pattern } from './values.js'

const STATIC_EXTENSIONS = `css js mjs map wasm json xml txt csv webmanifest gif jpg jpeg png bmp ico svg svgz webp avif
  ttf otf eot woff woff2 swf class mp3 mp4 webm ogg pdf zip gz tgz tar bz2 xz 7z rar exe dmg apk deb rpm jar`.split(
  /\s+/,
)

const YEAR_MS = 365 * DAY_MS

const status = z.coerce
  .string()
  .toLowerCase()
  .regex(/^\d(?:\d\d|\dx|xx)$/, 'expected a status such as 304, or a class such as 2xx')

const extension = z.coerce
  .string()
  .toLowerCase()
  .regex(/^\.?[^./?#]+$/, 'expected a file ending such as css')
  .transform((ending) => ending.replace(/^\./, ''))

/** Removes the escapes that both engines support, so that any remaining backslash marks an unsupported one. */
const withoutSharedEscapes = (source: string) => source.replace(/\\[\W_0AbBdDEfnpPQrsStwWxz]/g, '_')

const portablePattern = pattern.refine(
  (source) => !/\(\?<?[=!]|\\|\[\^?\]/.test(withoutSharedEscapes(source)),
  'look-arounds, back-references, empty classes and escapes such as \\u are not supported',
)

/** `true` is the default rules, and a map changes them: a pattern adds or replaces a rule, and `false` takes one out. */
const background = z
  .union([z.boolean(), z.record(z.string().regex(/^\w+$/), z.union([z.boolean(), portablePattern.min(1)]))], {
    error: 'expected true, false, or rules by name, such as { api: false }',
  })
  .transform((given, context) => {
    if (given === false) return false
    const changes = given === true ? [] : Object.entries(given)
    for (const [name, rule] of changes) {
      if (typeof rule === 'string' || Object.hasOwn(BACKGROUND_RULES, name)) continue
      const message = `expected a pattern, or one of the rules ${Object.keys(BACKGROUND_RULES).join(', ')}`
      context.addIssue({ code: 'custom', path: [name], message })
    }
    const rules = { ...BACKGROUND_RULES, ...Object.fromEntries(changes.filter(([, rule]) => rule !== true)) }
    return Object.fromEntries(Object.entries(rules).filter(([, rule]) => rule)) as Record<string, string>
  })

/** Which requests become pageviews. */
export const validation = z.strictObject({
  methods: oneOrMany(z.string().toUpperCase()).default(['GET', 'POST']),
  statuses: oneOrMany(status).default(['2xx', '304']),
  staticExtensions: oneOrMany(extension).default(STATIC_EXTENSIONS),
  background: background.prefault(true),
  excluded: z
    .strictObject({
      paths: oneOrMany(z.string()).default([]),
      prefixes: oneOrMany(z.string().min(1)).default([]),
      patterns: oneOrMany(portablePattern).default([]),
      addresses: oneOrMany(addressRange).default([]),
    })
    .prefault({}),
  excludeBots: z.boolean().default(false),
  storeInvalid: z.boolean().default(true),
})

export const sessions = z.strictObject({
  timeout: duration
    .refine((ms) => ms > 0 && ms <= YEAR_MS, 'expected more than zero, and at most 365d')
    .prefault('30m'),
})
